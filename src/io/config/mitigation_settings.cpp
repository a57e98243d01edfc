#include "io/config/mitigation_settings.hpp"

#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/format.h>

#include "core/observables/observables.hpp"
#include "core/options/validation.hpp"
#include "core/platform/stopwatch.hpp"
#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/counts/experiment.hpp"
#include "io/writing/output.hpp"
#include "response/mapping.hpp"

namespace kibu::config {
namespace {

template <class Field, class... Kinds>
constexpr bool is_one_of = (std::is_same_v<Field, Kinds> || ...);

/// Empty unless the option is a choice.
std::vector<std::string> names_of(const Option& option) {
  if (option.names != nullptr) return option.names();
  return contains(option.placeholder, "|") ? split(option.placeholder, "|") : std::vector<std::string>();
}

template <class Field>
std::pair<Spec::Kind, std::string> kind_and_python_type(const Option& option, const Field& field) {
  if constexpr (is_one_of<Field, ReadApart>) return {field.kind, field.python_type};
  if (is_one_of<Field, bool>) return {Spec::flag, "bool"};
  if (is_one_of<Field, std::vector<int>>) return {Spec::list, "Iterable[int]"};
  if (is_one_of<Field, std::vector<std::string>>) return {Spec::several, "str | Iterable[str]"};
  if (is_one_of<Field, double>) return {Spec::value, "float"};
  if (std::is_integral_v<Field> || is_one_of<Field, std::optional<int>>) return {Spec::value, "int"};
  if (is_one_of<Field, std::string> && !contains(option.placeholder, "|")) return {Spec::value, "str"};
  return {Spec::value, "Literal[\"" + joined(names_of(option), "\", \"") + "\"]"};
}

/// A row for the table that adds each option to the specs.
auto listing_in(Specs& specs, Diagnostic::Speller spell) {
  return [&specs, spell](const Option& option, const auto& field) {
    const auto [kind, type] = kind_and_python_type(option, field);
    const bool repeats = spell == nullptr && (kind == Spec::several || kind == Spec::lists);
    const std::string help = Diagnostic("help", option.help).message(spell) + (repeats ? "; repeatable" : "");
    specs.push_back({option.key, kind, option.placeholder, help, type});
  };
}

/// A row for the table that parses each given option into its field.
auto parsing(const Settings& settings) {
  return [&settings](const Option& option, auto&& field) {
    using Field = std::decay_t<decltype(field)>;
    const std::string key = option.key;
    if (!settings.has(key)) return;
    if constexpr (is_one_of<Field, bool>) {
      field = settings.flag(key);
    } else if constexpr (is_one_of<Field, double>) {
      field = settings.number(key, 0, option.range.low, option.range.high);
    } else if constexpr (is_one_of<Field, std::uint64_t>) {
      field = settings.seed(key, 0);
    } else if constexpr (std::is_integral_v<Field> || is_one_of<Field, std::optional<int>>) {
      field = settings.integer(key, 0, static_cast<int>(option.range.low), option.range.high);
    } else if constexpr (is_one_of<Field, std::vector<int>>) {
      field = settings.indices(key);
    } else if constexpr (is_one_of<Field, std::vector<std::string>>) {
      field = settings.values(key);
    } else if constexpr (is_one_of<Field, std::string>) {
      const std::vector<std::string> names = names_of(option);
      field = names.empty() ? settings.text(key) : names[settings.choice(key, names)];
    } else if constexpr (!is_one_of<Field, ReadApart>) {
      using Choice = std::conditional_t<std::is_enum_v<Field>, Field, BitOrder>;
      field = static_cast<Choice>(settings.choice(key, names_of(option)));
    }
  };
}

class BatchLoader {
 public:
  BatchLoader(const Settings& settings, const Fetch& fetch)
      : settings_(settings), fetch_(fetch), common_(options_from(settings)) {}

  Batch load(std::vector<io::Input> counts, const Calibration* calibration) {
    const Stopwatch clock;
    if (counts.empty()) {
      settings_.require("counts");
      for (const std::string& path : settings_.values("counts")) counts.emplace_back(open("counts", path));
    }
    read_calibration(calibration);
    ReadOptions reading = read_options_from(settings_);
    reading.is_twirled = common_.twirled;
    const std::vector<std::vector<int>> mappings = settings_.index_lists("qubits");
    if (!batch_.calibration.blocks.empty()) reading.calibration = &batch_.calibration;
    if (reading.experiment && mappings.size() > 1)
      settings_.fail("qubits", "`--experiment` picks one experiment, so give one mapping");
    batch_.experiments = io::read_inputs(counts, reading, &batch_.input_of);
    suit_calibration();
    const std::vector<std::string>& instructions = settings_.values("measured_by");
    read_observables();
    for (Counts& experiment : batch_.experiments) {
      if (settings_.has("key_order"))
        respell(experiment.spelling, static_cast<BitOrder>(settings_.choice("key_order", {"right", "left"})));
      Options options = common_;
      if (!mappings.empty()) options.qubits = mappings[next_among(mappings.size(), counts.size(), "qubits")];
      if (!instructions.empty())
        options.measured_by =
            split(instructions[next_among(instructions.size(), counts.size(), "measured_by")], ", ");
      if (settings_.has("prior")) options.prior = weights("prior", experiment);
      if (settings_.has("ideal")) options.ideal = weights("ideal", experiment);
      if (options.start == Start::given) options.start_from = weights("start", experiment);
      check_options(options);
      for_experiment(batch_.options.size(), batch_.experiments.size(),
                     [&] { check_against(experiment, options); });
      batch_.options.push_back(std::move(options));
    }
    batch_.read_seconds = clock.seconds();
    return std::move(batch_);
  }

 private:
  static void respell(Spelling& spelling, BitOrder order) {
    if (std::exchange(spelling.order, order) != order)
      std::reverse(spelling.registers.begin(), spelling.registers.end());
  }

  /// Which of some lists belongs to the next experiment: there is one for all, for each input, or for each
  /// experiment.
  std::size_t next_among(std::size_t lists, std::size_t inputs, const std::string& key) const {
    const std::size_t number = batch_.options.size();
    if (lists == 1 || lists == inputs) return lists == 1 ? 0 : batch_.input_of[number];
    if (lists != batch_.experiments.size()) {
      settings_.fail(
          key, fmt::format("there are {} mappings for {} experiments; give one for all, or one for each",
                           lists, batch_.experiments.size()));
    }
    return number;
  }

  Source open(const std::string& key, const std::string& written) {
    if (const std::optional<Source> content = settings_.content(key)) return *content;
    const std::string path = settings_.resolve(key, written);
    if (path == "-" && std::exchange(read_standard_input_, true))
      settings_.fail(key, "standard input can stand for only one file");
    batch_.inputs.emplace_back(key, path);
    return fetch_(path);
  }

  void read_calibration(const Calibration* given) {
    if (given == nullptr && common_.method != Method::raw) settings_.require("calibration");
    if (given != nullptr) {
      batch_.calibration = *given;
    } else if (settings_.has("calibration")) {
      const std::vector<std::string>& formats = calibration_formats();
      batch_.calibration = kibu::read_calibration(open("calibration", settings_.text("calibration")),
                                                  formats[settings_.choice("calibration_format", formats)]);
    }
    if (!settings_.has("calibration_shots")) return;
    for (Block& block : batch_.calibration.blocks)
      block.shots.assign(block.states(), settings_.number("calibration_shots", 0, 1, 1e15));
  }

  void suit_calibration() {
    const BitOrder order = batch_.experiments.front().spelling.order;
    const auto differs = [&](const Counts& other) { return other.spelling.order != order; };
    if (batch_.calibration.index_order == Calibration::IndexOrder::as_the_keys &&
        std::any_of(batch_.experiments.begin(), batch_.experiments.end(), differs))
      throw InputError(
          "bad_calibration",
          batch_.calibration.source +
              R"(: its labels follow the counts' keys, but those have both orders; add "bit_order" to it)");
    io::suit_to_keys(batch_.calibration, order);
    if (settings_.has("qubits")) return;
    for (Counts& experiment : batch_.experiments) {
      std::vector<int> named = qubits_by_name(experiment, batch_.calibration);
      if (named.empty()) continue;
      experiment.qubits = std::move(named);
      experiment.qubits_from = "its labels";
    }
  }

  void read_observables() {
    std::error_code unused;
    for (const char* key : {"observable", "observables"}) {
      for (const std::string& value : settings_.values(key)) {
        const bool is_sparse = !settings_.content(key) && names_its_bits(value) &&
                               !std::filesystem::exists(settings_.resolve(key, value), unused);
        const bool is_operator =
            is_sparse || (!settings_.content(key) && consists_of(lowered(value), "ixyz01 "));
        for (Observable& observable :
             is_operator ? std::vector{Observable::single(value)} : io::read_observables(open(key, value))) {
          common_.observables.push_back(std::move(observable));
        }
      }
    }
  }

  Distribution weights(const std::string& key, Counts& experiment) {
    if (sources_.count(key) == 0) {
      const Source source = open(key, settings_.text(key));
      sources_.emplace(key, Source(source.name, io::read_source(source)));
    }
    std::vector<int> widths{experiment.width()};
    if (!common_.marginal.empty()) widths.push_back(static_cast<int>(common_.marginal.size()));
    Counts read = io::read_weights(sources_.at(key), experiment.spelling.order, widths,
                                   key == "ideal" ? io::Wanted::ideal : io::Wanted::any);
    experiment.warnings.insert(experiment.warnings.end(), read.warnings.begin(), read.warnings.end());
    return std::move(read.outcomes);
  }

  const Settings& settings_;
  const Fetch& fetch_;
  Options common_;
  Batch batch_;
  std::map<std::string, Source> sources_;
  bool read_standard_input_ = false;
};

}  // namespace

Specs reading_specs(Diagnostic::Speller spell) {
  Specs specs;
  ReadOptions unused;
  each_reading_option(unused, listing_in(specs, spell));
  return specs;
}

Specs input_specs(Diagnostic::Speller spell) {
  Specs specs;
  each_input_option(listing_in(specs, spell));
  return specs + reading_specs(spell);
}

Specs estimator_specs(Diagnostic::Speller spell) {
  Specs specs;
  const Options unused;
  each_estimator_option(unused, listing_in(specs, spell));
  return specs;
}

Specs machine_specs(Diagnostic::Speller spell) {
  Specs specs;
  const Options unused;
  each_machine_option(unused, listing_in(specs, spell));
  return specs;
}

Specs output_specs(Diagnostic::Speller spell) {
  Specs specs;
  each_output_option(listing_in(specs, spell));
  return specs;
}

void check_outputs(const Settings& settings, const std::vector<std::string>& inputs) {
  std::map<std::string, std::string> written;
  for (const char* key : {"output", "report", "corrected"}) {
    if (settings.path(key).empty()) continue;
    io::check_output(settings.path(key), inputs);
    const auto [other, is_new] =
        written.try_emplace(std::filesystem::path(settings.path(key)).lexically_normal(), key);
    if (!is_new) settings.fail(key, "it is the same file as the " + other->second);
  }
}

ReadOptions read_options_from(const Settings& settings) {
  ReadOptions reading;
  each_reading_option(reading, parsing(settings));
  reading.has_mapping = settings.has("qubits");
  for (const std::vector<int>& mapping : settings.index_lists("qubits"))
    reading.widths.push_back(static_cast<int>(mapping.size()));
  if (settings.has("width")) {
    const int width = settings.integer("width", 0, 1);
    for (const int listed : reading.widths) {
      if (listed != width)
        settings.fail("width", fmt::format("it is {}, but `--qubits` lists {} qubits", width, listed));
    }
    reading.widths = {width};
  }
  return reading;
}

Options options_from(const Settings& settings) {
  Options options;
  each_estimator_option(options, parsing(settings));
  each_machine_option(options, parsing(settings));
  if (settings.has("corrected") || settings.has("corrected_as"))
    options.correction = settings.choice("corrected_as", {"draw", "likeliest"}) == 0 ? Correction::draw
                                                                                     : Correction::likeliest;
  options.backends = split(lowered(settings.text("backend", "auto")), ", []");
  options.memory_limit = settings.bytes("memory_limit");
  check_settings(options);
  const std::string start = lowered(settings.text("start", "uniform"));
  if (start != "uniform") options.start = start == "observed" ? Start::observed : Start::given;
  return options;
}

void Batch::note_inputs(std::size_t number, Result& result) const {
  result.seconds.read = read_seconds / static_cast<double>(experiments.size());
  result.inputs = {{"counts", experiments[number].source}};
  std::copy_if(inputs.begin(), inputs.end(), std::back_inserter(result.inputs), [](const auto& input) {
    return input.first != "counts" && !starts_with(input.first, "observable");
  });
}

Result Batch::mitigate(std::size_t number, const Communicator& ranks,
                       std::function<void(const Progress&)> progress) const {
  Options own = options[number];
  own.ranks = &ranks;
  own.progress = std::move(progress);
  Result result = for_experiment(number, experiments.size(),
                                 [&] { return kibu::mitigate(experiments[number], calibration, own); });
  note_inputs(number, result);
  return result;
}

std::vector<Result> Batch::mitigate_all(const std::function<void(const Progress&)>& progress,
                                        const Solve& solve) {
  for (Options& own : options) own.progress = progress;
  std::vector<Result> results = solve(experiments, calibration, options);
  for (std::size_t number = 0; number < results.size(); ++number) note_inputs(number, results[number]);
  return results;
}

Batch load_batch(const Settings& settings, const Fetch& fetch, std::vector<io::Input> counts,
                 const Calibration* calibration) {
  return BatchLoader(settings, fetch).load(std::move(counts), calibration);
}

}  // namespace kibu::config
