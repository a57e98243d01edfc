// Mutated files must be read or refused with InputError. KIBU_FUZZ_ROUNDS makes a longer run.

#include <map>

#include "common/problems.hpp"
#include "io/config/config_file.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::test {
namespace {

std::string npy_file() {
  const std::string header = "{'descr': '|u1', 'fortran_order': False, 'shape': (2, 2, 9)}";
  return std::string("\x93NUMPY\1\0", 8) + static_cast<char>(header.size()) + '\0' + header +
         std::string(20, '\1') + std::string(16, '\0');
}

/// A zip archive of that file, with only the fields that locate it.
std::string npz_file() {
  const auto record = [](std::string bytes, std::size_t size,
                         const std::map<std::size_t, std::size_t>& fields) {
    bytes.resize(size);
    for (const auto& [at, value] : fields) bytes[at] = static_cast<char>(value);
    return bytes;
  };
  const std::string member = record("PK\3\4", 30, {{26, 5}}) + "a.npy" + npy_file();
  return member + record("PK\1\2", 46, {{20, npy_file().size()}, {28, 5}}) + "a.npy" +
         record("PK\5\6", 22, {{10, 1}, {16, member.size()}});
}

const std::vector<std::string>& seed_files() {
  static const std::vector<std::string> files{
      R"({"counts": {"01 1": 7, "10 0": 2}, "shots": 9, "qubits": [4, 1, 2], "bit_order": "left"})",
      "x = Counter({'0x1f': np.int64(3), (0, 1): 2.5, 12: NaN,})  # note",
      "sep=;\r\nTitle\r\n\"Bitstring\";Count\r\n=\"0110\";1.234\r\n'0111;12,5 %\r\nTotal;9\r\n",
      "shot,bitstring\n0,011\n1,110\n2,011\n",
      "0,1,1\n1,0,0\n",
      "01 10 5\n11 00 7\n",
      R"([["01", 3], ["10", 4]])",
      R"({"results": [{"success": true, "data": {"counts": {"0x5": 3}}, "header": {"name": "cal_101", "memory_slots": 3, "creg_sizes": [["a", 1], ["b", 2]]}}]})",
      R"({"data": {"a": {"samples": [["0x1", "0x2"]], "num_bits": 2}, "b": {"samples": [["0x0", "0x1"]], "num_bits": 1}}})",
      R"({"measurements": [[0, 1], [1, 1]], "measuredQubits": [3, 1], "taskMetadata": {"shots": 2}})",
      R"({"cirq_type": "ResultDict", "records": {"m": {"packed_digits": "d32a", "binary": true, "shape": [3, 1, 5]}}})",
      R"({"cirq_type": "R", "records": {"m": {"binary": false, "shape": [2, 1], "packed_digits": "934e554d5059010035007b276465736372273a277c7531272c27666f727472616e5f6f72646572273a547275652c277368617065273a28322c31297d2020200100"}}})",
      R"({"bits": [["c", [0]]], "counts": [{"outcome": {"width": 3, "array": [[160]]}, "count": 2}]})",
      R"({"format": 1, "qubits": [2, 7], "blocks": [{"qubits": [7], "matrix": [[0.9, 0.2], [0.1, 0.8]], "shots": [5, 6]}, {"qubits": [2], "unusable": "x"}]})",
      R"({"prob_meas1_prep0": [0.1, 0], "prob_meas0_prep1": [0.2, 1], "physical_qubits": [5, 3]})",
      R"({"qubits": [[{"name": "readout_error", "value": 0.1}]]})",
      R"({"cals": [null, [[1, 0], [0, 1]]], "shots": 5})",
      R"({"confusion_matrices": [[[1, 0], [0, 1]]], "measure_qubits": [[{"cirq_type": "LineQubit", "x": 0}]]})",
      R"({"mit_pattern": [[2]], "cal_matrices": [[[1, 0], [0, 1]]]})",
      "Qubit,Readout error (%),Prob meas0 prep1\n,1.5,0.1\nQ1,2,\n",
      R"({"H": {"ZI": 0.5}, "G": [["IZ", 2]]})",
      "0.5 ZZ\nIZ\n",
      ",q2,q0,q1,experiment,count,ideal\n0,1,0,1,0,5,1\n1,0,0,1,2,7,0\n",
      "# c1 c0\n1.0e+00 0.0e+00\n0.0e+00 0.0e+00\n",
      ",0,1\n0,01,5\n1,11,2\n",
      "{ __global__ : { 10:3 11:1 } b : { 1:4 } }",
      R"({"state": {"0": "11", "1": "00", "2": "01"}, "count": {"0": 6, "1": 2, "2": 1}})",
      R"({"columns": ["q1", "q0"], "data": [[0, 1], [1, 1], [1, 0]]})",
      R"([{"bitstring": "01", "count": 2, "run": 1}, null, {"memory": ["01"], "bits": [1, 0], "ideal": {"01": 1}}])",
      R"({"results": {"c": {"data": "TQ==", "shape": [2, 2, 2], "dtype": "bool"}, "measurement_flips.c": {"data": "Bg==", "shape": [2, 1, 2], "dtype": "bool"}}})",
      R"({"status": 1, "results": {"c": ["01", "11"], "b": ["0", "1"]}, "measurements": [{"m_1": [[1]], "m_0": [[0]]}]})",
      R"({"shots": [{"registers": {"output_all": [1, 0]}}], "histogram": {"registers": {"c": {"10": 3}}}})",
      R"x([{"Histogram": [{"Display": "([1, 0], [0])", "Count": 1}]}, {"Histogram": ["[0, 1]", 1.0]}])x",
      R"({"measurements": [[0]], "measuredQubits": [0], "additionalMetadata": {"m": {"compiledProgram": "c[0] = measure $2;"}}})",
      R"({"errors": [{"type": "roerror", "operations": ["measure"], "probabilities": [[1, 0], [0.1, 0.9]], "gate_qubits": [[1]]}]})",
      R"({"standardized": {"oneQubitProperties": {"1": {"oneQubitFidelity": [{"fidelityType": {"name": "READOUT"}, "fidelity": 0.9}]}}}})",
      R"({"shots": 10, "survival": {"0": {"0": 9, "1": 8}}})",
      R"({"cal_matrix": [[0.9, 0.2], [0.1, 0.8]], "state_labels": ["1", "0"]})",
      "id,prob_meas1_prep0,prob_meas0_prep1,MEASURE_2 error\n1,0.1,0.2,0.3\n0,0,0,0\n",
      R"({"format": 2, "blocks": [{"qubits": [0], "matrix": [[1, 0], [0, 1]]}, {"qubits": [1], "matrix": [[1, 0], [0, 1]]}], "links": [{"qubit": 1, "prepared": [], "misread": [0], "rates": [0, 0.1, 0, 1], "shots": [1, 2, 3, 4]}]})",
      R"({"mpo": {"qubits": [1, 0], "cores": [[[[[1, 0], [0, 0]], [[0, 0], [0, 1]]]], [[[[1], [0]], [[0], [1]]], [[[0.9], [0]], [[0.1], [1]]]]]}})",
      npy_file(),
      npz_file(),
      "a: &x [1, {b: 2}]\nsolver: {c: *x}\n",
      std::string("\xFF\xFE{\0\"\0001\0\"\0:\0002\0}\0", 16)};
  return files;
}

std::string mutated(std::string text, std::mt19937_64& random) {
  static const std::vector<std::string> pieces{
      "{",  "}",    "[",     "]",    "\"", "'",  ",",    ";", ":",  "\n",           " ",         "0", "1",
      "-1", "4097", "1e400", "null", "[]", "{}", "\"\"", "(", "\\", "\xE2\x80\x9C", "2147483647"};
  for (std::size_t edits = 1 + random() % 3; edits > 0; --edits) {
    const std::size_t at = random() % (text.size() + 1);
    const std::string& other = seed_files()[random() % seed_files().size()];
    const std::vector<std::string> choices{"", pieces[random() % pieces.size()],
                                           std::string(1, static_cast<char>(random())),
                                           other.substr(random() % other.size(), random() % 30)};
    text.replace(at, random() % 16 == 0 ? text.size() : random() % 4, choices[random() % choices.size()]);
  }
  return text;
}

TEST_CASE("mutated files are read soundly or refused", "[fuzz]") {
  const char* wanted = std::getenv("KIBU_FUZZ_ROUNDS");
  const long rounds = wanted != nullptr ? std::strtol(wanted, nullptr, 10) : 10000;
  std::mt19937_64 random = random_stream(8, rounds);
  long accepted = 0;
  for (long round = 0; round < rounds; ++round) {
    const Source source("fuzzed", mutated(seed_files()[round % seed_files().size()], random));
    CAPTURE(source.bytes.value_or(""));
    const auto attempt = [&](const auto& read) {
      try {
        read();
        ++accepted;
      } catch (const InputError& error) {
        REQUIRE(std::string(error.what()).size() > 10);
      }
    };
    attempt([&] {
      ReadOptions options;
      if (random() % 2 == 0) options.widths = {static_cast<int>(1 + random() % 8)};
      Options raw;
      raw.method = Method::raw;
      for (const Counts& counts : read_counts(source, options))
        REQUIRE_THAT(to_json(mitigate(counts, {}, raw)), KIBU_CONTAINS("probabilities"));
    });
    attempt([&] {
      const Calibration calibration = read_calibration(source);
      REQUIRE(read_calibration({"saved", to_json(calibration)}).qubits == calibration.qubits);
      Diagnostics warnings;
      calibration.response(calibration.qubits, warnings);
    });
    attempt([&] { io::read_observables(source); });
    attempt([&] { config::to_yaml(config::load_config(source)); });
  }
  REQUIRE(accepted > rounds / 10);
}

}  // namespace
}  // namespace kibu::test
