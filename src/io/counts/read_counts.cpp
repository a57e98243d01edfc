#include <algorithm>

#include <fmt/format.h>

#include "io/counts/experiment.hpp"
#include "io/decoding/python_literal.hpp"
#include "kibu/error.hpp"
#include "model/distributions.hpp"
#include "model/text.hpp"

namespace kibu {
namespace {

/// A file with the experiments found in it, which point into its text.
class OpenFile {
 public:
  OpenFile(const Source& source, const std::string& format) : text_(io::load_text(source)) {
    const std::vector<std::string>& formats = counts_formats();
    if (std::find(formats.begin(), formats.end(), format) == formats.end()) {
      throw InputError(in_quotes(format) + " is not a counts format; choose " + joined(formats, ", "));
    }
    const bool tabular = format == "auto" ? !io::looks_structured(text_.content)
                                          : format == "csv" || format == "shots" || format == "stim";
    if (!tabular) {
      document_ = std::make_unique<io::JsonDocument>(text_);
      experiments_ = io::find_in_json(*document_, format);
    }
    if (tabular ? io::looks_like_calibration_table(text_)
                : experiments_.empty() && io::looks_like_calibration(*document_)) {
      text_.fail("", "it is a calibration, not counts; the two files may be swapped");
    }
    if (tabular) experiments_ = {io::find_in_table(text_, format)};
    if (experiments_.empty()) {
      text_.fail("", format == "auto" || format == "json"
                         ? R"(there are no counts in it; expected for example {"00": 480, "11": 520})"
                         : "it holds no " + format + " result; leave out --format to detect what it is");
    }
  }

  const io::Text& text() const { return text_; }
  const std::vector<io::Found>& experiments() const { return experiments_; }

 private:
  io::Text text_;
  std::unique_ptr<io::JsonDocument> document_;
  std::vector<io::Found> experiments_;
};

Counts with_positive_counts(Counts counts) {
  const std::vector<double>& values = counts.outcomes.values;
  if (std::count(values.begin(), values.end(), 0.0) > 0) counts.outcomes = without_zeros(counts.outcomes);
  if (counts.outcomes.size() == 0) throw InputError(counts.source + ": every count is zero");
  return counts;
}

}  // namespace

const std::vector<std::string>& counts_formats() {
  static const std::vector<std::string> names{"auto",   "json", "qiskit", "sampler", "braket", "cirq",
                                              "pytket", "ionq", "csv",    "shots",   "stim"};
  return names;
}

std::vector<Counts> read_counts(const std::vector<Source>& sources, const ReadOptions& options) {
  std::vector<Counts> batch;
  std::size_t number = 0;
  for (const Source& source : sources) {
    const OpenFile file(source, options.format);
    for (std::size_t k = 0; k < file.experiments().size(); ++k, ++number) {
      if (options.experiment && static_cast<std::size_t>(*options.experiment) != number) continue;
      const io::Found& found = file.experiments()[k];
      const std::size_t which = options.widths.size() == 1 ? 0 : number;
      const bool several = file.experiments().size() > 1;
      const io::Text place{
          several ? fmt::format("{} (experiment {})", file.text().name, k) : file.text().name, ""};
      batch.push_back(with_positive_counts(io::interpret(
          place, found.read(), options, which < options.widths.size() ? options.widths[which] : 0)));
      batch.back().name = found.name.empty() && sources.size() > 1 ? place.name : found.name;
    }
  }
  if (batch.empty()) {
    throw InputError(options.experiment && number > 0
                         ? fmt::format("--experiment is {}, but the experiments are numbered 0 to {}",
                                       *options.experiment, number - 1)
                         : "no counts were given");
  }
  return batch;
}

std::vector<Counts> read_counts(const Source& source, const ReadOptions& options) {
  return read_counts(std::vector{source}, options);
}

Counts make_counts(const std::vector<std::pair<std::string, double>>& counts, BitOrder order) {
  io::Stated stated;
  stated.order = order;
  stated.written.place = [](std::size_t) { return std::string(); };
  for (const auto& [key, value] : counts) {
    stated.written.keys.emplace_back(key);
    stated.values.push_back(value);
  }
  return with_positive_counts(io::interpret({"the counts", ""}, std::move(stated), {}, 0));
}

Counts io::read_weights(const Source& source, BitOrder order, const std::vector<int>& possible_widths) {
  const OpenFile file(source, "auto");
  if (file.experiments().size() > 1) file.text().fail("", "it holds several tables, but one is needed here");
  Stated stated = file.experiments().front().read();
  if (!stated.order) stated.order = order;
  const std::vector<std::string_view>& keys = stated.written.keys;
  const auto is_like_first = [&](std::string_view key) {
    return consists_of(key, "01 ") && key.size() == keys.front().size();
  };
  const bool width_shows = stated.width > 0 || std::all_of(keys.begin(), keys.end(), is_like_first);
  Counts weights = interpret(file.text(), std::move(stated), {}, width_shows ? 0 : possible_widths.back());
  if (std::find(possible_widths.begin(), possible_widths.end(), weights.width()) == possible_widths.end()) {
    file.text().fail("", fmt::format("its strings have {} bits, but the counts have {}", weights.width(),
                                     possible_widths.front()));
  }
  return weights;
}

}  // namespace kibu
