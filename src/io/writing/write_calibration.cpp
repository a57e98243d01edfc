#include <algorithm>

#include "io/writing/json_writer.hpp"
#include "kibu/io.hpp"
#include "response/blocks.hpp"
#include "response/twirling/flip_patterns.hpp"

namespace kibu {
namespace {

void write_blocks(io::JsonWriter& json, const std::vector<Block>& blocks) {
  json.begin_array();
  for (const Block& block : blocks) {
    json.begin_object(io::JsonWriter::Layout::one_line).key("qubits").numbers(block.qubits);
    if (const std::string fault = fault_of(block); !fault.empty()) {
      json.key("unusable").text(fault).end();
      continue;
    }
    json.key("matrix").begin_array();
    for (auto row = block.matrix.begin(); row != block.matrix.end();
         row += static_cast<std::ptrdiff_t>(block.states())) {
      json.numbers(std::vector<double>(row, row + static_cast<std::ptrdiff_t>(block.states())));
    }
    json.end();
    if (!block.shots.empty()) json.key("shots").numbers(block.shots);
    if (!block.warning.empty()) json.key("warning").text(block.warning);
    json.end();
  }
  json.end();
}

void write_links(io::JsonWriter& json, const std::vector<LinkedReadout>& links) {
  json.begin_array();
  for (const LinkedReadout& link : links) {
    json.begin_object(io::JsonWriter::Layout::one_line).key("qubit").number(link.qubit);
    json.key("prepared").numbers(link.prepared).key("misread").numbers(link.misread);
    json.key("rates").numbers(link.rates);
    if (!link.shots.empty()) json.key("shots").numbers(link.shots);
    json.end();
  }
  json.end();
}

void write_cores(io::JsonWriter& json, const std::vector<ResponseCore>& cores) {
  json.begin_object().key("qubits").begin_array(io::JsonWriter::Layout::one_line);
  for (const ResponseCore& core : cores) json.number(core.qubit);
  json.end().key("cores").begin_array();
  for (const ResponseCore& core : cores) {
    json.begin_array(io::JsonWriter::Layout::one_line);
    for (int slice = 0; slice < 4 * core.left; ++slice) {
      if (slice % 4 == 0) json.begin_array();
      if (slice % 2 == 0) json.begin_array();
      const auto first = core.values.begin() + static_cast<std::ptrdiff_t>(slice) * core.right;
      json.numbers(std::vector<double>(first, first + core.right));
      if (slice % 2 == 1) json.end();
      if (slice % 4 == 3) json.end();
    }
    json.end();
  }
  json.end().end();
}

/// Most patterns have few flips, so listing those is far shorter than a string of all bits.
std::string misread_qubits(const BitStrings& flips, std::size_t index, const std::vector<int>& qubits) {
  std::string listed;
  for (int bit = 0; bit < flips.width(); ++bit) {
    if (flips.bit(index, bit)) listed += (listed.empty() ? "" : " ") + std::to_string(qubits[bit]);
  }
  return listed;
}

void write_patterns(io::JsonWriter& json, const FlipPatterns& patterns) {
  json.begin_object().key("qubits").numbers(patterns.qubits).key("circuits").begin_array();
  for (const auto& [prepared, flips] : patterns.circuits) {
    json.begin_object(io::JsonWriter::Layout::one_line);
    if (!prepared.empty()) json.key("prepared").text(spell(prepared, 0));
    json.key("misread").begin_object(io::JsonWriter::Layout::one_line);
    for (std::size_t i = 0; i < flips.size(); ++i)
      json.key(misread_qubits(flips.strings, i, patterns.qubits)).number(flips.values[i]);
    json.end().end();
  }
  json.end().end();
}

/// The lowest that holds it, so that older versions read all that they can use.
int format_number_of(const Calibration& calibration) {
  if (calibration.patterns) return 3;
  return calibration.links.empty() && calibration.cores.empty() ? 1 : 2;
}

}  // namespace

void io::write_origin(JsonWriter& json, const Origin& origin) {
  if (!origin.device.empty()) json.key("device").text(origin.device);
  if (!origin.date.empty()) json.key("date").text(origin.date);
}

std::string to_json(const Calibration& calibration) {
  if (calibration.model)
    throw InputError("unsupported", calibration.source + " is a response model, which has no file format");
  check_patterns(calibration);
  io::JsonWriter json;
  json.begin_object().key("format").number(format_number_of(calibration));
  io::write_origin(json, calibration.origin);
  if (!std::is_sorted(calibration.qubits.begin(), calibration.qubits.end()))
    json.key("qubits").numbers(calibration.qubits);
  if (calibration.whole_device) json.key("whole_device").boolean(true);
  if (calibration.any_width) json.key("any_width").boolean(true);
  if (!calibration.names.empty()) {
    json.key("names").begin_object(io::JsonWriter::Layout::one_line);
    for (const auto& [qubit, name] : calibration.names) json.key(std::to_string(qubit)).text(name);
    json.end();
  }
  if (!calibration.warnings.empty())
    json.key("warnings").texts(messages_of(calibration.warnings), io::JsonWriter::Layout::lines);
  calibration.cores.empty() ? write_blocks(json.key("blocks"), calibration.blocks)
                            : write_cores(json.key("mpo"), calibration.cores);
  if (!calibration.links.empty()) write_links(json.key("links"), calibration.links);
  if (!calibration.by_instruction.empty()) {
    json.key("by_instruction").begin_object();
    for (const auto& [name, blocks] : calibration.by_instruction) write_blocks(json.key(name), blocks);
    json.end();
  }
  if (calibration.patterns) write_patterns(json.key("patterns"), *calibration.patterns);
  return json.end().finish();
}

}  // namespace kibu
