#include "study/study.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>

#include <fmt/format.h>

#include "core/boundary/module.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "io/config/config_file.hpp"
#include "io/decoding/input.hpp"
#include "kibu/backends.hpp"
#include "response/mapping.hpp"
#include "study/simulation/simulate.hpp"

namespace kibu::experiment {
namespace {

using config::Node;
using config::Settings;
using config::Spec;

constexpr std::size_t max_points = 100'000;

/// FNV-1a, which stays the same from one build to the next.
std::string hash_of(std::string_view bytes) {
  std::uint64_t hash = 0xCBF29CE484222325ULL;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001B3ULL;
  return fmt::format("{:016x}", hash);
}

void make_paths_absolute(Node& node, const std::string& key) {
  static const std::set<std::string> keys{"counts", "calibration", "ideal",      "prior",       "start",
                                          "device", "output",      "observable", "observables", "truth"};
  const std::filesystem::path path = std::filesystem::path(node.folder) / node.scalar;
  std::error_code ignored;
  if (node.kind == Node::Kind::scalar && keys.count(key) > 0 &&
      (key == "output" || std::filesystem::is_regular_file(path, ignored))) {
    node.scalar = std::filesystem::absolute(path, ignored).lexically_normal().string();
  }
  for (Node& child : node.children)
    make_paths_absolute(child, node.kind == Node::Kind::list ? key : child.key);
}

double solver_memory(Method method, const Options& options, int width, double shots) {
  const double space = std::ldexp(1.0, width);
  const double strings = std::min(shots, space);
  if (method == Method::raw || method == Method::inverse)
    return method == Method::inverse && width <= boundary::widest_whole_inverse ? 40 * space : 0;
  if (method == Method::bitwise) return shots * (150 + 0.625 * width);
  if (method == Method::structured) return 262144 * (100.0 + width / 2.0);
  if (method == Method::full)
    return 8 * space *
           (1 + 2 * static_cast<int>(options.iteration.accelerate) + static_cast<int>(has_prior(options)));
  double ball = 1;
  for (int d = 1; method == Method::reduced && d <= std::min(resolved_distance(options), width); ++d)
    ball *= 1 + static_cast<double>(width - d + 1) / d;
  return std::min(strings * ball, space) * (width / 4.0 + 150) +
         (options.exact ? 0 : 12 * strings * std::min(strings, 100.0));
}

class Planner {
 public:
  Planner(const Node& root, const Communicator& ranks)
      : root_(root),
        ranks_(ranks),
        common_(config::Specs{{"title", Spec::value, "", ""},
                              {"output", Spec::value, "", ""},
                              {"plots", Spec::list, "", ""}} +
                config::input_specs() + config::estimator_specs() + config::machine_specs() +
                config::Specs{{"name", Spec::value, "", ""}, {"max_width", Spec::value, "", ""}}),
        sweep_({{"widths", Spec::list, "", ""},
                {"shots", Spec::list, "", ""},
                {"seeds", Spec::list, "", ""},
                {"threads", Spec::list, "", ""},
                {"backends", Spec::list, "", ""}}) {}

  Study plan() {
    const Node* bootstrap = root_.find("bootstrap");
    const bool bootstrap_section = bootstrap != nullptr && bootstrap->kind == Node::Kind::map;
    common_.read(root_, bootstrap_section ? std::vector<std::string>{"data", "sweep", "methods", "bootstrap"}
                                          : std::vector<std::string>{"data", "sweep", "methods"});
    if (bootstrap_section) read_bootstrap(*bootstrap);
    if (const Node* sweep = root_.find("sweep")) sweep_.read(*sweep);
    common_.require("output");
    study_.output = common_.path("output");
    study_.title = common_.text("title", "kibu study");
    study_.plots = split(lowered(common_.text("plots")), ", ");
    for (const std::string& plot : study_.plots) {
      const std::vector<std::string> known = plot_names();
      if (std::find(known.begin(), known.end(), plot) == known.end())
        common_.fail("plots", in_quotes(plot) + " is not a plot" + suggest(plot, known));
    }
    read_methods();
    read_backends();
    const Node* data = root_.find("data");
    if (data == nullptr || data->children.empty())
      root_.fail(R"(a study needs "data": a circuit on a device, or files)");
    data->find("files") != nullptr ? add_files(*data) : add_simulations(*data);
    if (study_.points.empty()) root_.fail("the study has no points");

    Node resolved = root_;
    make_paths_absolute(resolved, "");
    study_.resolved_config = config::to_yaml(resolved);
    return std::move(study_);
  }

 private:
  void read_bootstrap(const Node& section) {
    Settings bootstrap({{"resamples", Spec::value, "", ""}, {"seed", Spec::value, "", ""}});
    bootstrap.read(section);
    common_.set("bootstrap", {std::to_string(bootstrap.integer("resamples", 200))});
    common_.set("seed", {std::to_string(bootstrap.seed("seed", 0))});
  }

  /// Each is a method's name, or any of the solver's keys with a name to show.
  void read_methods() {
    const Node* listed = root_.find("methods");
    if (listed == nullptr || listed->kind != Node::Kind::list || listed->children.empty()) {
      (listed != nullptr ? *listed : root_)
          .fail(R"(a study needs "methods", a list such as [raw, m3, reduced])");
    }
    std::set<std::string> names;
    for (Node method : listed->children) {
      if (method.kind == Node::Kind::scalar) {
        method.key = "method";
        method = {Node::Kind::map, "", "", {method}, method.place, method.folder};
      }
      Settings settings = common_;
      settings.read(method);
      std::string name = name_of(checked_options(settings, method).method);
      if (settings.has("distance")) name += " d=" + settings.text("distance");
      settings.set("name", {settings.text("name", name)});
      if (!names.insert(settings.text("name")).second)
        method.fail("two methods are called " + in_quotes(settings.text("name")) + "; give each a name");
      methods_.push_back(std::move(settings));
    }
  }

  /// A bad value is blamed on its own line of the config, and values that clash on their method's.
  Options checked_options(const Settings& settings, const Node& method) const {
    try {
      return config::options_from(settings);
    } catch (const InputError& error) {
      if (error.diagnostic().values.count("line") > 0) throw;
      throw InputError(error.diagnostic().amid(method.place + ": "));
    }
  }

  /// "usable" stands for every back end that works here.
  void read_backends() {
    for (const std::string& name : split(lowered(sweep_.text("backends")), ", ")) {
      if (name != "usable") {
        check_backend_names({name});
        backends_.push_back(name);
        continue;
      }
      for (const BackendStatus& status : list_backends()) {
        if (ranks_.max_of(status.problem.empty() ? 0 : 1) == 0) backends_.push_back(status.name);
      }
    }
    if (backends_.empty()) backends_ = {common_.text("backend", "auto")};
  }

  /// Reads a file once, and adds its content to the fingerprint that is being built.
  config::Fetch noting_fetch(std::string& fingerprint) {
    return [this, &fingerprint](const std::string& path) {
      if (study_.files.count(path) == 0) {
        const Source source = config::fetch(ranks_, path);
        const Source& kept =
            study_.files.emplace(path, Source(source.name, io::read_source(source))).first->second;
        hashes_[path] = hash_of(kept.bytes.value_or(""));
      }
      fingerprint += hashes_.at(path);
      return study_.files.at(path);
    };
  }

  /// The sweep's values for a key, or the one value that the settings have.
  std::vector<std::string> swept(const std::string& key, const std::string& otherwise) const {
    std::vector<std::string> values;
    for (const int value : sweep_.indices(key)) values.push_back(std::to_string(value));
    return sweep_.has(key) ? values : std::vector{otherwise};
  }

  void check_size(double points) const {
    if (points > max_points)
      root_.fail(fmt::format("the study has more points than the limit of {}", max_points));
  }

  /// Checking each point takes a while, so they are counted first.
  void refuse_a_vast_sweep(const Settings& data) const {
    const auto count = [&](const char* key) { return static_cast<double>(swept(key, "").size()); };
    double runs = 0;
    for (const std::string& backend : backends_)
      runs += backend == "cuda" || backend == "hip" ? 1 : count("threads");
    double widths = 0;
    for (const Settings& method : methods_) {
      const int widest = method.integer("max_width", max_width);
      for (const std::string& width : swept("widths", data.text("width")))
        widths += parse_index(width).value_or(0) <= widest ? 1 : 0;
    }
    check_size(widths * count("shots") * count("seeds") * runs);
  }

  void add_simulations(const Node& section) {
    Settings data(simulation::simulation_specs());
    data.read(section, {"files"});
    refuse_a_vast_sweep(data);
    for (const std::string& width : swept("widths", "")) {
      for (const std::string& shots : swept("shots", "")) {
        for (const std::string& seed : swept("seeds", data.text("seed", "1"))) {
          if (!width.empty()) data.set("width", {width});
          if (!shots.empty()) data.set("shots", {shots});
          data.set("seed", {seed});
          std::string inputs;
          const simulation::Recipe recipe = simulation::recipe_from(data, noting_fetch(inputs));
          StudyPoint point{data, common_};
          point.data_name =
              data.text("truth", lowered(data.text("circuit", "ghz"))) + " on " + recipe.device.name;
          point.width = recipe.circuit.width;
          point.shots = static_cast<double>(recipe.shots);
          point.seed = seed;
          point.fingerprint = inputs + data.fingerprint();
          add_points(point, nullptr);
        }
      }
    }
  }

  void add_files(const Node& section) {
    for (const char* key : {"widths", "shots", "seeds"}) {
      if (sweep_.has(key)) sweep_.fail(key, "only simulated data can be swept so; list the files instead");
    }
    const Node& files = *section.find("files");
    if (files.kind != Node::Kind::list)
      files.fail("files: expected a list such as [{counts: a.json, calibration: cal.json}]");
    for (Node file : files.children) {
      if (file.kind != Node::Kind::map) file.fail("expected keys such as counts and calibration");
      for (const Node& shared : section.children) {
        if (shared.key != "files" && file.find(shared.key) == nullptr) file.children.push_back(shared);
      }
      Settings data(config::input_specs() +
                    config::Specs{{"ideal", Spec::value, "", ""}, {"name", Spec::value, "", ""}});
      data.read(file);
      data.require("counts");
      add_points({data, common_, false, data.text("name", data.text("counts"))}, &file);
    }
  }

  /// Reads what a method needs besides the data, so that a fault in it shows now.
  Options check_point(StudyPoint& point) {
    const Source stand_in("the simulated counts",
                          fmt::format(R"({{"{}": 2}})", std::string(point.width, '0')));
    const Calibration none;
    const config::Batch batch =
        point.simulated
            ? config::load_batch(point.mitigation, noting_fetch(point.fingerprint), {stand_in}, &none)
            : config::load_batch(point.mitigation, noting_fetch(point.fingerprint));
    const Counts& counts = batch.experiments.front();
    if (batch.experiments.size() > 1)
      point.data.fail("counts", "it holds several experiments; pick one with the key experiment");
    if (point.simulated) return batch.options.front();
    point.width = counts.width();
    point.shots = counts.shots > 0 ? counts.shots : static_cast<double>(counts.outcomes.size());
    Diagnostics warnings;
    if (batch.options.front().method != Method::raw) {
      batch.calibration.response(
          mapping_of(counts, batch.calibration, batch.options.front(), warnings).qubits, warnings);
    }
    return batch.options.front();
  }

  void add_points(const StudyPoint& data, const Node* file) {
    for (const Settings& method : methods_) {
      StudyPoint point = data;
      point.mitigation = method;
      point.method_name = method.text("name");
      if (file != nullptr) point.mitigation.read(*file);
      const Options options = check_point(point);
      point.memory = estimated_memory(options, point.width, point.shots);
      if (point.width > method.integer("max_width", max_width)) continue;
      for (const std::string& backend : backends_) {
        const bool gpu = backend == "cuda" || backend == "hip";
        for (const std::string& threads :
             gpu ? std::vector<std::string>{"0"} : swept("threads", method.text("threads", "0"))) {
          StudyPoint& added = study_.points.emplace_back(point);
          if (sweep_.has("backends")) added.mitigation.set("backend", {backend});
          added.mitigation.set("threads", {threads});
          added.backend = added.mitigation.text("backend", "auto");
          added.threads = config::options_from(added.mitigation).threads;
          Settings decisive = added.mitigation;
          for (const char* key : {"title", "output", "plots", "max_width"}) decisive.set(key, {""});
          added.fingerprint = hash_of(KIBU_VERSION + added.fingerprint + decisive.fingerprint());
          check_size(static_cast<double>(study_.points.size()));
        }
      }
    }
  }

  const Node& root_;
  const Communicator& ranks_;
  Settings common_;
  Settings sweep_;
  std::vector<Settings> methods_;
  std::vector<std::string> backends_;
  std::map<std::string, std::string> hashes_;
  Study study_;
};

}  // namespace

std::string Record::text(const std::string& name) const {
  const auto found =
      std::find_if(texts.begin(), texts.end(), [&](const auto& entry) { return entry.first == name; });
  return found == texts.end() ? "" : found->second;
}

const Quantity* Record::find(const std::string& name) const {
  const auto found = std::find_if(numbers.begin(), numbers.end(),
                                  [&](const Quantity& quantity) { return quantity.name == name; });
  return found == numbers.end() ? nullptr : &*found;
}

double Record::number(const std::string& name) const {
  return find(name) != nullptr ? find(name)->value : std::nan("");
}

double estimated_memory(const Options& options, int all_bits, double shots) {
  const int width = options.marginal.empty() ? all_bits : static_cast<int>(options.marginal.size());
  const auto memory_of = [&](Method method) { return solver_memory(method, options, width, shots); };
  const double data = 1e7 + shots * (all_bits + 100);
  const Method selected = selected_method(options);
  const Method method = learns(selected) ? selected : resolved_method(options, width);
  if (selected != Method::automatic) return data + memory_of(method);
  // The best result so far is kept while the next method runs. Reduced is tried on few strings only.
  return data + (method == Method::full ? memory_of(method) : 0) + memory_of(Method::bitwise) +
         memory_of(Method::structured);
}

bool is_study(const Node& root) {
  return root.find("data") != nullptr || root.find("sweep") != nullptr || root.find("methods") != nullptr;
}

Study plan_study(const Node& root, const Communicator& ranks) { return Planner(root, ranks).plan(); }

}  // namespace kibu::experiment
