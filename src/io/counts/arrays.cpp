// Arrays from NumPy's files and from Python: rows of 0 and 1 with bit 0 first, strings, or a vector of
// probabilities.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

/// Packs a row of single bytes, eight at a time. False if one is neither 0 nor 1.
bool pack_bytes(const char* row, std::size_t width, std::uint64_t* words) {
  constexpr std::uint64_t gather = 0x0102040810204080ULL;
  std::uint64_t all = 0;
  for (std::size_t first = 0; first < width; first += 64) {
    std::uint64_t word = 0;
    for (std::size_t bit = first; bit < std::min(first + 64, width); bit += 8) {
      // The last load steps back, so that it stays inside the row.
      const std::size_t back = bit + 8 > width ? bit + 8 - width : 0;
      std::uint64_t eight = 0;
      std::memcpy(&eight, row + bit - back, 8);
      all |= eight;
      word |= (eight * gather >> (56 + back)) << (bit - first);
    }
    words[first / 64] = word;
  }
  return (all & ~0x0101010101010101ULL) == 0;
}

Stated strings_in(const ArrayView& list) {
  const auto texts = std::make_shared<std::vector<std::string>>(list.size());
  for (std::size_t k = 0; k < texts->size(); ++k) (*texts)[k] = list.text(list.at(k, 1));
  Stated stated;
  stated.written = {{texts->begin(), texts->end()}, [](std::size_t k) { return fmt::format("item {}", k); }};
  stated.owner = texts;
  return stated;
}

/// Entry k is the probability of the string whose number is k.
Stated vector_in(const ArrayView& vector, const Text& file) {
  const std::vector<double> values = vector.numbers();
  int width = 0;
  while (std::size_t{1} << width < values.size()) ++width;
  if (vector.kind != 'f' || width == 0 || std::size_t{1} << width != values.size() ||
      !(std::abs(total_of(values) - 1) < 1e-3)) {
    file.fail("", fmt::format("a vector of {} numbers could be shots or counts; give 2^n probabilities that "
                              "sum to 1, or shots as rows of 0 and 1",
                              values.size()));
  }
  Stated stated;
  stated.order = BitOrder::right;
  stated.strings = BitStrings(width);
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (values[k] == 0) continue;
    *stated.strings.words(stated.strings.append_zeros()) = k;
    stated.values.push_back(values[k]);
  }
  return stated;
}

Stated read_array(const ArrayView& array, const Text& file) {
  if (array.kind == 'c')
    file.fail(
        "",
        "it holds complex numbers, such as IQ points or amplitudes; classify the points into 0 and 1 first");
  if (array.rank() == 0 || array.size() == 0) file.fail("", "there are no shots in it");
  if (array.holds_text()) return strings_in(array);
  if (array.rank() == 1) return vector_in(array, file);
  Stated stated;
  stated.order = BitOrder::left;
  stated.strings = packed_rows(array, file);
  return stated;
}

/// Leading axes number the experiments.
void add_experiments(const NamedArray& named, const std::function<void(Stated&)>& complete, const Text& file,
                     Findings& found) {
  const ArrayView& array = named.array;
  const std::size_t axes =
      array.size() == 0 ? 0 : array.rank() - std::min<std::size_t>(array.rank(), array.holds_text() ? 1 : 2);
  std::size_t count = 1;
  for (std::size_t axis = 0; axis < axes; ++axis) count *= array.shape[axis];
  if (count > max_experiments) file.fail(named.name, "it is beyond the limit of 1e6 experiments");
  for (std::size_t k = 0; k < count; ++k) {
    const auto read = [part = array.part(k, axes), complete, &file] {
      Stated stated = read_array(part, file);
      complete(stated);
      return stated;
    };
    found.add("numpy", read, named.name);
  }
}

bool may_hold_outcomes(const ArrayView& array) {
  if (array.rank() == 0 || array.size() == 0) return false;
  if (array.holds_text()) return looks_like_key(array.text(array.data));
  if (array.rank() == 1) return array.kind == 'f' && std::abs(total_of(array.numbers()) - 1) < 1e-3;
  const std::vector<double> first = array.part(0, array.rank() - 1).numbers();
  return array.kind == 'c' ||
         std::all_of(first.begin(), first.end(), [](double value) { return value == 0 || value == 1; });
}

/// The arrays of an archive, by what they are for.
struct Archive {
  std::vector<const NamedArray*> outcomes;
  const NamedArray* qubits = nullptr;
  const NamedArray* counts = nullptr;

  Archive(const std::vector<NamedArray>& arrays, const Wanted& wanted) {
    std::vector<const NamedArray*> others;
    for (const NamedArray& each : arrays) {
      const bool numbers = each.array.rank() == 1 && !each.array.holds_text();
      const auto has_as_many = [&](const NamedArray& other) {
        return &other != &each && may_hold_outcomes(other.array) &&
               (other.array.rank() == 2 || other.array.holds_text()) &&
               other.array.shape[0] == each.array.size();
      };
      if (numbers && is_any_of(folded(each.name), {"qubits", "physicalqubits", "measuredqubits"})) {
        qubits = &each;
      } else if (numbers &&
                 is_any_of(folded(each.name), {"counts", "count", "probabilities", "probs", "weights"}) &&
                 std::any_of(arrays.begin(), arrays.end(), has_as_many)) {
        counts = &each;
      } else if (wanted.table.empty() ? arrays.size() == 1 || may_hold_outcomes(each.array)
                                      : each.name == wanted.table) {
        (names_the_unmeasured(each.name) == (wanted.kind == Wanted::ideal) ? outcomes : others)
            .push_back(&each);
      }
    }
    if (outcomes.empty()) outcomes = others;
  }
};

}  // namespace

BitStrings packed_rows(const ArrayView& array, const Text& file) {
  const std::size_t width = array.shape[1];
  check_width(file, "", width);
  BitStrings strings(static_cast<int>(width), array.shape[0]);
  const bool in_bytes = array.item_size == 1 && array.strides[1] == 1 && width >= 8 && !array.holds_text();
  for (std::size_t shot = 0; shot < array.shape[0]; ++shot) {
    const char* row = array.data + static_cast<std::ptrdiff_t>(shot) * array.strides[0];
    if (in_bytes && pack_bytes(row, width, strings.words(shot))) continue;
    for (std::size_t bit = 0; bit < width; ++bit) {
      const double value = array.number(row + static_cast<std::ptrdiff_t>(bit) * array.strides[1]);
      if (value != 0 && value != 1)
        file.fail(fmt::format("shot {}, bit {}", shot, bit), not_a_bit(value, fmt::format("{}", value)));
      strings.words(shot)[bit / 64] |= static_cast<std::uint64_t>(value) << (bit % 64);
    }
  }
  return strings;
}

ArrayView unpacked_bits(std::string_view bytes, std::vector<std::size_t> shape, bool high_bit_first) {
  const double count = std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<>());
  if (std::ceil(count / 8) != static_cast<double>(bytes.size()) || count > max_stream_bytes)
    throw InputError("bad_counts", "its length does not match the shape, or is beyond the limit of 1 GiB");
  const auto bits = std::make_shared<std::string>(static_cast<std::size_t>(count), '\0');
  for (std::size_t k = 0; k < bits->size(); ++k)
    (*bits)[k] = static_cast<char>(
        static_cast<unsigned char>(bytes[k / 8]) >> (high_bit_first ? 7 - k % 8 : k % 8) & 1U);
  return array_of(bits, *bits, "|u1", std::move(shape));
}

const NamedArray* array_named(const std::vector<NamedArray>& arrays, std::string_view name) {
  const auto found =
      std::find_if(arrays.begin(), arrays.end(), [&](const NamedArray& each) { return each.name == name; });
  return found == arrays.end() ? nullptr : &*found;
}

Findings find_in_arrays(const std::vector<NamedArray>& arrays, const Text& file, const Wanted& wanted) {
  if (std::any_of(arrays.begin(), arrays.end(),
                  [](const NamedArray& each) { return starts_with(each.name, "measurement_flips."); }))
    return find_in_executor_arrays(arrays, file);
  if (std::optional<Findings> atoms = find_in_atom_arrays(arrays, file, wanted)) return std::move(*atoms);
  const Archive archive(arrays, wanted);
  std::vector<int> qubits;
  for (const double qubit :
       archive.qubits != nullptr ? archive.qubits->array.numbers() : std::vector<double>{}) {
    if (!(qubit >= 0 && qubit < 2e9) || qubit != std::floor(qubit))
      file.fail(archive.qubits->name, "expected whole numbers from 0 up");
    qubits.push_back(static_cast<int>(qubit));
  }
  const std::vector<double> counts =
      archive.counts != nullptr ? archive.counts->array.numbers() : std::vector<double>{};
  const auto complete = [qubits, counts, &file](Stated& stated) {
    stated.qubits = qubits;
    stated.qubits_from = "its list of qubits";
    if (counts.empty()) return;
    if (counts.size() != stated.strings.size() + stated.written.keys.size())
      file.fail("", "its counts and its strings differ in number; pick the strings with `--table`");
    stated.values = counts;
  };
  Findings found;
  for (const NamedArray& each : arrays) {
    if (std::count(archive.outcomes.begin(), archive.outcomes.end(), &each) > 0) {
      add_experiments(each, complete, file, found);
    } else if (&each != archive.qubits && &each != archive.counts && each.array.rank() > 0) {
      found.left_out.push_back(each.name);
    }
  }
  return found;
}

}  // namespace kibu::io
