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
#include "kibu/mitigate.hpp"
#include "response/mapping.hpp"

namespace kibu::config {
namespace {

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
      check_against(experiment, options);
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

const Specs& reading_specs() {
  static const Specs specs{
      {"qubits", Spec::lists, "LIST",
       "The physical qubit of bit 0, 1, 2, ..., or - for none; repeat it for each experiment or file"},
      {"width", Spec::value, "N", "The number of bits, where the keys do not show it"},
      {"bit_order", Spec::value, "right|left",
       "Where bit 0 stands in a key (right, unless the format says otherwise)"},
      {"format", Spec::value, "NAME", "The format of the counts, if detection fails"},
      {"keys", Spec::value, "auto|binary|hex|decimal", "The base of the keys"},
      {"shots", Spec::value, "N", "The number of shots behind a file of probabilities"},
      {"experiment", Spec::value, "N", "Take only this experiment, counted from 0"},
      {"table", Spec::value, "NAME", "The table or column of counts, where a file has several"}};
  return specs;
}

const Specs& input_specs() {
  static const Specs specs =
      Specs{{"counts", Spec::several, "COUNTS", "Files of counts; - is standard input"},
            {"calibration", Spec::value, "FILE", "The device's readout errors"},
            {"calibration_format", Spec::value, "NAME", "The format of the calibration, if detection fails"},
            {"calibration_shots", Spec::value, "N",
             "The shots behind each prepared state, so that errors and intervals count the calibration's "
             "noise"},
            {"key_order", Spec::value, "right|left",
             "Where bit 0 stands in the result and in operators (as in the counts)"},
            {"measured_by", Spec::lists, "LIST",
             "The instruction that read each bit, or all, such as measure_2 (measure); repeatable like "
             "--qubits"}} +
      reading_specs();
  return specs;
}

const Specs& estimator_specs() {
  static const Specs specs{
      {"method", Spec::value, "NAME",
       "auto, full, reduced, structured, raw, inverse or m3; auto is full up to 20 bits, otherwise reduced"},
      {"distance", Spec::value, "D",
       "reduced: also track strings within D flips of the observed ones (0); m3: its cut-off (3)"},
      {"exact", Spec::flag, "", "reduced: screen nothing, and recompute every entry in each iteration"},
      {"screening", Spec::value, "L1", "The l1 error that screening may cause (4e-4); smaller is stricter"},
      {"draws", Spec::value, "N",
       "structured: the strings drawn for the listing, in all (about 250,000, or one a shot)"},
      {"max_cells", Spec::value, "N",
       "structured: the network's table cells for each bit (as the input affords)"},
      {"max_peaks", Spec::value, "N", "structured: the most peaks (as many as the shots bear out)"},
      {"conserved", Spec::several, "GROUP",
       "structured: try ones, ones[0-15] or parity[2,5,7] as a law, which is never forced; repeatable"},
      {"tolerance", Spec::value, "T", "Stop when the step or the gap is at most this (1e-4)"},
      {"max_iterations", Spec::value, "K", "Stop after this many applications of the response (1000)"},
      {"stop", Spec::value, "step|gap",
       "What the tolerance bounds: one step's l1 size, or the likelihood gap (step)"},
      {"accelerate", Spec::flag, "", "Converge in fewer iterations, with safeguarded momentum"},
      {"prior", Spec::value, "FILE", "Dirichlet alpha for some strings"},
      {"prior_default", Spec::value, "ALPHA",
       "alpha for all other strings (1); below 1 gives sparse results"},
      {"start", Spec::value, "uniform|observed|FILE",
       "The start: a file lists strings, a distribution or an earlier result (uniform)"},
      {"smoothing", Spec::value, "S", "The share of the start that is spread over all tracked strings (0)"},
      {"keep_top", Spec::value, "K", "Keep only the K likeliest strings after --keep-after iterations"},
      {"keep_after", Spec::value, "N", "When --keep-top acts (1)"},
      {"marginal", Spec::list, "LIST", "Estimate only these bits; the first listed becomes bit 0"},
      {"observable", Spec::several, "OPERATOR|FILE",
       "An operator such as IZZ0 or \"Z3 Z17\", or a file of weighted sums; repeatable"},
      {"observables", Spec::several, "OPERATOR|FILE", "The same"},
      {"observables_only", Spec::flag, "", "Estimate the observables, and no distribution"},
      {"estimator", Spec::value, "auto|inverse|unfolded",
       "For observables: the inverse is unbiased; unfolding stays in range, but is biased on many bits "
       "(auto)"},
      {"covariance", Spec::flag, "", "Give the observables' covariance matrix"},
      {"post_select", Spec::several, "CONDITION",
       "Keep the unfolded strings with ones=1, ones[0-15]=5 or parity[2,5]=0; repeatable"},
      {"twirled", Spec::flag, "", "The counts were taken with random X flips that were undone"},
      {"project", Spec::flag, "", "inverse and m3: give the nearest probability distribution"},
      {"ideal", Spec::value, "FILE", "The ideal distribution, for metrics"},
      {"history", Spec::flag, "", "Record the step, the likelihood and the metrics of each iteration"},
      {"bootstrap", Spec::value, "B", "Resample B times for 95 % intervals; 200 is usual"},
      {"seed", Spec::value, "N", "The seed of the bootstrap and of all draws (0)"},
      {"top", Spec::value, "N", "How many leading outcomes are shown and get intervals (20)"}};
  return specs;
}

const Specs& machine_specs() {
  static const Specs specs{
      {"backend", Spec::list, "auto|openmp|cuda|hip", "Where to run; of a list, the first that works (auto)"},
      {"device", Spec::value, "N", "The number of the GPU"},
      {"threads", Spec::value, "N", "OpenMP threads (the cores available)"},
      {"memory_limit", Spec::value, "SIZE",
       "Let the solver use no more than this, such as 4GiB (what is free)"},
      {"time_kernels", Spec::flag, "", "Record the time of each of the solver's kernels in the result"}};
  return specs;
}

const Specs& output_specs() {
  static const Specs specs{
      {"output", Spec::value, "FILE",
       "Write the result as JSON, or as a table if it ends in .csv; - is standard output"},
      {"report", Spec::value, "FILE.html",
       "Write a page with plots of the outcomes, the convergence and the error rates"},
      {"corrected", Spec::value, "FILE",
       "Write a corrected string for each shot, one a line, or as a list if it ends in .json"},
      {"corrected_as", Spec::value, "draw|likeliest",
       "A draw keeps the statistics right; the likeliest string overstates peaks (draw)"},
      {"verbose", Spec::flag, "", "Add the solver's details to the summary on a terminal and in a report"}};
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
  const std::vector<std::string> bases{"auto", "binary", "hex", "decimal"};
  reading.format = counts_formats()[settings.choice("format", counts_formats())];
  reading.keys = bases[settings.choice("keys", bases)];
  if (settings.has("bit_order"))
    reading.bit_order = static_cast<BitOrder>(settings.choice("bit_order", {"right", "left"}));
  reading.shots = settings.number("shots", 0, 1, 1e15);
  reading.table = settings.text("table");
  reading.has_mapping = settings.has("qubits");
  reading.experiment = settings.optional_integer("experiment");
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
  options.method = static_cast<Method>(settings.choice("method", method_names()));
  options.distance = settings.optional_integer("distance");
  options.exact = settings.flag("exact");
  options.screening = settings.number("screening", options.screening, 0, 1);
  IterationSettings& iteration = options.iteration;
  iteration.tolerance = settings.number("tolerance", iteration.tolerance, 0, 1e6);
  iteration.max_iterations = settings.integer("max_iterations", iteration.max_iterations, 1);
  iteration.stop = static_cast<StopRule>(settings.choice("stop", {"step", "gap"}));
  iteration.accelerate = settings.flag("accelerate");
  iteration.keep_top = settings.integer("keep_top", 0);
  iteration.keep_after = settings.integer("keep_after", iteration.keep_after, 1);
  options.prior_default = settings.number("prior_default", 1, 1e-300, 1e15);
  options.smoothing = settings.number("smoothing", 0, 0, 1);
  options.structure.draws = settings.integer("draws", 0, 1);
  options.structure.max_cells = settings.integer("max_cells", options.structure.max_cells);
  options.structure.max_peaks = settings.integer("max_peaks", options.structure.max_peaks);
  options.structure.conserved = settings.values("conserved");
  if (settings.has("corrected") || settings.has("corrected_as"))
    options.correction = settings.choice("corrected_as", {"draw", "likeliest"}) == 0 ? Correction::draw
                                                                                     : Correction::likeliest;
  options.marginal = settings.indices("marginal");
  options.estimator =
      static_cast<TermEstimator>(settings.choice("estimator", {"auto", "inverse", "unfolded"}));
  options.post_select = settings.values("post_select");
  options.twirled = settings.flag("twirled");
  options.project = settings.flag("project");
  options.history = settings.flag("history");
  options.bootstrap = settings.integer("bootstrap", 0);
  options.seed = settings.seed("seed", 0);
  options.top = settings.integer("top", options.top, 1);
  options.backends = split(lowered(settings.text("backend", "auto")), ", []");
  options.device = settings.optional_integer("device");
  options.threads = settings.integer("threads", 0);
  options.memory_limit = settings.bytes("memory_limit");
  options.time_kernels = settings.flag("time_kernels");
  check_options(options);
  options.covariance = settings.flag("covariance");
  options.observables_only = settings.flag("observables_only");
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
  Result result = kibu::mitigate(experiments[number], calibration, own);
  note_inputs(number, result);
  return result;
}

std::vector<Result> Batch::mitigate_all(const std::function<void(const Progress&)>& progress) {
  for (Options& own : options) own.progress = progress;
  std::vector<Result> results = mitigate_batch(experiments, calibration, options);
  for (std::size_t number = 0; number < results.size(); ++number) note_inputs(number, results[number]);
  return results;
}

Batch load_batch(const Settings& settings, const Fetch& fetch, std::vector<io::Input> counts,
                 const Calibration* calibration) {
  return BatchLoader(settings, fetch).load(std::move(counts), calibration);
}

}  // namespace kibu::config
