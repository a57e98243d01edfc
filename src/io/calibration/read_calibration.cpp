#include <algorithm>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/counts/experiment.hpp"
#include "io/decoding/python_literal.hpp"
#include "io/decoding/table.hpp"
#include "kibu/error.hpp"
#include "response/blocks.hpp"

namespace kibu {
namespace {

constexpr const char* swapped =
    "it holds counts, not a calibration; the two files may be swapped, or `kibu calibrate` can make a "
    "calibration from counts";

/// Matrices from NumPy and from tables become JSON.
io::Text calibration_text(const Source& source, const std::string& format) {
  io::Text text = io::load_bytes(source);
  if (io::may_be_numpy(text.content)) {
    std::vector<std::string> members;
    const std::vector<io::NamedArray> arrays = io::arrays_in(text);
    for (const auto& [name, array] : arrays) {
      if (array.size() > 1'000'000) text.fail("", swapped);
      const bool bare = arrays.size() == 1;
      members.push_back((bare ? "" : '"' + joined(split(name, "\"\\"), "") + "\":") +
                        io::as_json_lists(array));
    }
    text.content = arrays.size() == 1 ? members.front() : '{' + joined(members, ",") + '}';
  }
  text = io::as_text(std::move(text));
  if ((format == "auto" || format == "matrix") && !io::looks_structured(text.content) &&
      !io::looks_like_calibration_table(text)) {
    text.content = io::matrix_as_json(text).value_or(text.content);
    text.content.reserve(text.content.size() + io::text_padding);
  }
  return text;
}

bool looks_like_counts_table(const io::Text& text) {
  const io::Table table(text);
  const std::size_t last = table.rows() - 1;
  return table.rows() > 0 && table.filled_in(last) <= 3 &&
         (consists_of(table.cell(last, 0), "01 ") || consists_of(table.cell(last, 1), "01 "));
}

}  // namespace

Block io::block_from(int qubit, const QubitRates& rates) {
  const auto& [up, down, mean] = rates;
  if (up && down) return single_qubit_block(qubit, *up, *down);
  Block block = single_qubit_block(qubit, mean.value_or(0), mean.value_or(0));
  block.warning = "only its mean readout error is known, which is used for both directions";
  if (!mean) block.defect = "it has no readout error rates";
  if (mean && !block.defect.empty())
    block.defect = fmt::format("its readout error is {}, but a rate lies between 0 and 1", *mean);
  return block;
}

const std::vector<std::string>& calibration_formats() {
  static const std::vector<std::string> names{
      "auto",     "kibu",   "rates", "ibm",    "csv",        "mthree", "matrices", "cirq",   "ignis",
      "circuits", "matrix", "aer",   "braket", "quantinuum", "google", "iqm",      "pulser", "mitigator"};
  return names;
}

Calibration read_calibration(const Source& source, const std::string& format) {
  const std::vector<std::string>& formats = calibration_formats();
  if (std::find(formats.begin(), formats.end(), format) == formats.end()) {
    throw InputError(in_quotes(format) + " is not a calibration format; choose " + joined(formats, ", "));
  }
  const io::Text text = calibration_text(source, format);
  if (format == "auto" ? !io::looks_structured(text.content) : format == "csv") {
    if (!io::looks_like_calibration_table(text) && looks_like_counts_table(text)) text.fail("", swapped);
    return io::read_table_calibration(text);
  }
  const io::JsonDocument document(text);
  const std::optional<std::string> chosen =
      format == "auto" ? io::detect_calibration(document.root()) : format;
  if (chosen) return io::read_json_calibration(document, *chosen);
  if (!io::find_in_json(document, {}).experiments.empty()) text.fail("", swapped);
  if (document.root().find("coupling_map"))
    text.fail("", "it is a backend's configuration, which has no error rates; give its properties");
  text.fail(
      "",
      R"(it is no calibration that kibu knows; expected for example {"prob_meas1_prep0": [0.01], "prob_meas0_prep1": [0.03]})");
}

}  // namespace kibu
