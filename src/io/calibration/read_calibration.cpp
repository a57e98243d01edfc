#include <algorithm>

#include "core/text/text.hpp"
#include "io/calibration/formats.hpp"
#include "io/decoding/table.hpp"

namespace kibu {
namespace {

[[noreturn]] void refuse_as_swapped(const io::Text& text) {
  throw io::FileError(
      text.name,
      {"files_swapped",
       "it holds counts, not a calibration; the two files may be swapped, or `kibu calibrate` can make a "
       "calibration from counts"});
}

/// Matrices from NumPy and from tables become JSON.
io::Text calibration_text(const Source& source, const std::string& format) {
  io::Text text = io::load_bytes(source);
  if (io::may_be_numpy(text.content)) {
    std::vector<std::string> members;
    const std::vector<io::NamedArray> arrays = io::arrays_in(text);
    for (const auto& [name, array] : arrays) {
      if (array.size() > 1'000'000) refuse_as_swapped(text);
      const bool bare = arrays.size() == 1;
      members.push_back((bare ? "" : '"' + joined(split(name, "\"\\"), "") + "\":") +
                        io::as_json_lists(array));
    }
    text.content = arrays.size() == 1 ? members.front() : '{' + joined(members, ",") + '}';
  }
  text = io::as_text(std::move(text));
  text.code = "bad_calibration";
  if ((format == "auto" || format == "matrix") && !io::looks_structured(text.content) &&
      !io::looks_like_calibration_table(text)) {
    text.content = io::matrix_as_json(text).value_or(text.content);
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

const std::vector<std::string>& calibration_formats() {
  static const std::vector<std::string> names{
      "auto",     "kibu",   "rates", "ibm",    "csv",        "mthree", "matrices", "cirq",   "ignis",
      "circuits", "matrix", "aer",   "braket", "quantinuum", "google", "iqm",      "pulser", "mitigator"};
  return names;
}

Calibration read_calibration(const Source& source, const std::string& format) {
  const std::vector<std::string>& formats = calibration_formats();
  if (std::find(formats.begin(), formats.end(), format) == formats.end()) {
    throw InputError("bad_option",
                     in_quotes(format) + " is not a calibration format; choose " + joined(formats, ", "));
  }
  const io::Text text = calibration_text(source, format);
  if (format == "auto" ? !io::looks_structured(text.content) : format == "csv") {
    if (!io::looks_like_calibration_table(text) && looks_like_counts_table(text)) refuse_as_swapped(text);
    return io::read_table_calibration(text);
  }
  const io::JsonDocument document(text);
  const std::optional<std::string> chosen =
      format == "auto" ? io::detect_calibration(document.root()) : format;
  if (chosen) return io::read_json_calibration(document, *chosen);
  if (!io::find_in_json(document, {}).experiments.empty()) refuse_as_swapped(text);
  if (document.root().find("coupling_map"))
    text.fail("", "it is a backend's configuration, which has no error rates; give its properties");
  text.fail(
      "",
      R"(it is no calibration that kibu knows; expected for example {"prob_meas1_prep0": [0.01], "prob_meas0_prep1": [0.03]})");
}

}  // namespace kibu
