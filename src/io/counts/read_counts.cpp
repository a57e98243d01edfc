#include <algorithm>
#include <set>
#include <utility>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu {
namespace {

/// A file with the experiments found in it, which point into its text.
class OpenFile {
 public:
  OpenFile(const io::Input& input, const io::Wanted& wanted)
      : text_(input.find ? io::Text{input.source.name, ""} : io::load_bytes(input.source)) {
    const std::vector<std::string>& formats = counts_formats();
    const std::string& format = wanted.format;
    if (std::find(formats.begin(), formats.end(), format) == formats.end()) {
      throw InputError("bad_option",
                       in_quotes(format) + " is not a counts format; choose " + joined(formats, ", "));
    }
    const bool is_text = !input.find && !io::may_be_numpy(text_.content);
    if (is_text) text_ = io::as_text(std::move(text_));
    text_.code = "bad_counts";
    if (is_text) {
      search_text(wanted);
    } else {
      found_ =
          input.find ? input.find(text_, wanted) : io::find_in_arrays(io::arrays_in(text_), text_, wanted);
    }
    std::vector<std::string> names;
    std::set<std::string> seen{""};
    std::copy_if(found_.left_out.begin(), found_.left_out.end(), std::back_inserter(names),
                 [&](const std::string& name) { return seen.insert(name).second; });
    if (found_.experiments.empty()) refuse(wanted, names);
    if (!found_.left_out.empty()) {
      found_.warnings.emplace_back(
          "table_left_out", names.empty()
                                ? "a table without a name was left out"
                                : io::listed(names) + (names.size() > 1 ? " were" : " was") +
                                      " left out; `--table NAME` reads another table or column of counts");
    }
  }

  const io::Text& text() const { return text_; }
  const std::vector<io::Found>& experiments() const { return found_.experiments; }

  /// What concerns the whole file is said once.
  void add_warnings(Counts& counts) {
    for (const Diagnostic& warning : std::exchange(found_.warnings, {}))
      counts.warnings.push_back(warning.amid(text_.name + ": "));
  }

 private:
  void search_text(const io::Wanted& wanted) {
    const std::string& format = wanted.format;
    const bool tabular = format == "auto" ? !io::looks_structured(text_.content)
                                          : io::is_any_of(format, {"csv", "shots", "stim"});
    if (!tabular) {
      document_ = std::make_unique<io::JsonDocument>(text_);
      found_ = io::find_in_json(*document_, wanted);
    }
    if (tabular ? io::looks_like_calibration_table(text_) : io::looks_like_calibration(*document_, found_)) {
      throw io::FileError(text_.name,
                          {"files_swapped", "it is a calibration, not counts; the two files may be swapped"});
    }
    if (tabular) found_ = io::find_in_table(text_, wanted);
  }

  [[noreturn]] void refuse(const io::Wanted& wanted, const std::vector<std::string>& others) const {
    if (!wanted.table.empty())
      text_.fail("", "it has no table or column of counts named " + in_quotes(wanted.table) +
                         (others.empty() ? "" : "; it has " + io::listed(others)));
    if (wanted.format != "auto" && wanted.format != "json")
      text_.fail("", "it holds no " + wanted.format + " result; leave out `--format` to detect what it is");
    text_.fail("", R"(there are no counts in it; expected for example {"00": 480, "11": 520})" +
                       (others.empty() ? "" : ", or `--table` to pick one of " + io::listed(others)));
  }

  io::Text text_;
  std::unique_ptr<io::JsonDocument> document_;
  io::Findings found_;
};

Counts with_positive_counts(Counts counts) {
  const std::vector<double>& values = counts.outcomes.values;
  if (std::count(values.begin(), values.end(), 0.0) > 0) counts.outcomes = without_zeros(counts.outcomes);
  if (counts.outcomes.size() == 0) throw InputError("bad_counts", counts.source + ": every count is zero");
  return counts;
}

/// Numbers the experiments of one input after another.
class BatchReader {
 public:
  BatchReader(const ReadOptions& options, std::size_t inputs) : options_(options), inputs_(inputs) {}

  std::size_t size() const { return batch_.size(); }

  void read(const io::Input& input) {
    ++inputs_read_;
    if (input.counts) {
      if (takes(number_++)) batch_.push_back(*input.counts);
      return;
    }
    OpenFile file = for_experiment(number_, inputs_, [&] {
      return OpenFile(input, {options_.format, options_.table});
    });
    std::vector<int> skipped;
    for (std::size_t k = 0; k < file.experiments().size(); ++k, ++number_) {
      if (!takes(number_)) continue;
      if (!file.experiments()[k].missing || options_.experiment) {
        batch_.push_back(read_one(file, k));
        file.add_warnings(batch_.back());
      } else if (k > 0) {  // numbering from 1 leaves no gap
        skipped.push_back(static_cast<int>(k));
      }
    }
    if (skipped.empty() || batch_.empty()) return;
    batch_.back()
        .warnings
        .emplace_back(
            "missing_experiments",
            fmt::format(
                "{}: it has no counts for experiment {}, so the batch is shorter; `--experiment` keeps the "
                "file's numbers",
                file.text().name, as_ranges(skipped)))
        .with("missing", static_cast<double>(skipped.size()));
  }

  std::vector<Counts> finish() {
    if (!batch_.empty()) return std::move(batch_);
    if (!options_.experiment || number_ == 0) throw InputError("bad_counts", "no counts were given");
    throw InputError("bad_option",
                     fmt::format("`--experiment` is {}, but the experiments are numbered 0 to {}",
                                 *options_.experiment, number_ - 1));
  }

 private:
  bool takes(std::size_t number) const {
    return !options_.experiment || static_cast<std::size_t>(*options_.experiment) == number;
  }

  Counts read_one(const OpenFile& file, std::size_t k) const {
    const io::Found& found = file.experiments()[k];
    const bool several = file.experiments().size() > 1;
    const io::Text place{several ? fmt::format("{} (experiment {})", file.text().name, k) : file.text().name,
                         "", file.text().code};
    std::size_t which = options_.experiment ? number_ : batch_.size();
    if (options_.widths.size() == inputs_) which = inputs_read_ - 1;
    if (options_.widths.size() == 1) which = 0;
    Counts counts;
    std::string which_one = fmt::format(" (experiment {}; `--experiment N` reads another)", number_);
    try {
      io::Stated stated = found.read();
      if (inputs_ == 1) which_one.clear();  // `place` says it from here on
      counts = with_positive_counts(io::interpret(
          place, std::move(stated), options_, which < options_.widths.size() ? options_.widths[which] : 0));
    } catch (const InputError& error) {
      if (!several && inputs_ == 1) throw;
      Diagnostic cause = error.diagnostic().amid("", which_one);
      cause.experiment = static_cast<int>(number_);
      throw InputError(cause);
    }
    counts.name = found.name.empty() && inputs_ > 1 ? place.name : found.name;
    counts.format = found.format;
    return counts;
  }

  const ReadOptions& options_;
  std::size_t inputs_;
  std::size_t inputs_read_ = 0;
  std::size_t number_ = 0;
  std::vector<Counts> batch_;
};

}  // namespace

const std::vector<std::string>& counts_formats() {
  static const std::vector<std::string> names{
      "auto",  "json", "qiskit",   "sampler", "braket",    "cirq",  "pytket", "ionq",    "csv",
      "shots", "stim", "executor", "azure",   "registers", "numpy", "analog", "bloqade", "pulser"};
  return names;
}

std::vector<Counts> io::read_inputs(const std::vector<Input>& inputs, const ReadOptions& options,
                                    std::vector<std::size_t>* input_of) {
  BatchReader reader(options, inputs.size());
  for (std::size_t k = 0; k < inputs.size(); ++k) {
    reader.read(inputs[k]);
    if (input_of != nullptr) input_of->resize(reader.size(), k);
  }
  return reader.finish();
}

std::vector<Counts> read_counts(const std::vector<Source>& sources, const ReadOptions& options) {
  return io::read_inputs({sources.begin(), sources.end()}, options);
}

std::vector<Counts> read_counts(const Source& source, const ReadOptions& options) {
  return io::read_inputs({io::Input(source)}, options);
}

Counts make_counts(const std::vector<std::pair<std::string, double>>& counts, BitOrder order) {
  io::Stated stated;
  stated.order = order;
  stated.written.place = [](std::size_t) { return std::string(); };
  for (const auto& [key, value] : counts) {
    stated.written.keys.emplace_back(key);
    stated.values.push_back(value);
  }
  return with_positive_counts(io::interpret({"the counts", "", "bad_counts"}, std::move(stated), {}, 0));
}

Counts io::read_weights(const Source& source, BitOrder order, const std::vector<int>& possible_widths,
                        Wanted::Kind kind) {
  OpenFile file(source, {"auto", "", kind});
  if (file.experiments().size() > 1) file.text().fail("", "it holds several tables, but one is needed here");
  Stated stated = file.experiments().front().read();
  if (!stated.order) stated.order = usual_order(stated.written, order);
  const std::vector<std::string_view>& keys = stated.written.keys;
  const auto is_like_first = [&](std::string_view key) {
    return consists_of(key, "01 ") && key.size() == keys.front().size();
  };
  const bool width_shows = stated.width > 0 ||
                           usual_order(stated.written, BitOrder::right) == BitOrder::left ||
                           std::all_of(keys.begin(), keys.end(), is_like_first);
  Counts weights = interpret(file.text(), std::move(stated), {}, width_shows ? 0 : possible_widths.back());
  if (std::find(possible_widths.begin(), possible_widths.end(), weights.width()) == possible_widths.end()) {
    file.text().fail("", fmt::format("its strings have {} bits, but the counts have {}", weights.width(),
                                     possible_widths.front()));
  }
  if (kind != Wanted::ideal) file.add_warnings(weights);
  return weights;
}

}  // namespace kibu
