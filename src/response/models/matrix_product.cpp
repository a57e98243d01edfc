#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/resampling.hpp"
#include "core/text/text.hpp"
#include "kibu/error.hpp"
#include "response/blocks.hpp"
#include "response/response.hpp"

namespace kibu {
namespace {

using Bond = std::vector<double>;
/// A weight for each `[measured][prepared]`.
using Slices = std::array<double, 4>;

constexpr Slices any_preparation{0.5, 0.5, 0.5, 0.5};

Slices any_reading_of(int prepared) {
  return {1.0 - prepared, 1.0 * prepared, 1.0 - prepared, 1.0 * prepared};
}

Slices single_slice(int measured, int prepared) {
  Slices slices{};
  slices[2 * measured + prepared] = 1;
  return slices;
}

/// The bond on the core's other side.
Bond passed(const Bond& bond, const ResponseCore& core, const Slices& slices, bool leftwards = false) {
  Bond next(leftwards ? core.left : core.right);
  for (int row = 0; row < core.left; ++row) {
    for (int column = 0; column < core.right; ++column) {
      double entry = 0;
      for (int slice = 0; slice < 4; ++slice)
        entry += slices[slice] * core.at(row, slice / 2, slice % 2, column);
      next[leftwards ? row : column] += entry * bond[leftwards ? column : row];
    }
  }
  return next;
}

double dot(const Bond& a, const Bond& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

std::string fault_of_shapes(const std::vector<ResponseCore>& cores) {
  if (cores.empty() || cores.size() > max_width) return fmt::format("it needs 1 to {} cores", max_width);
  for (std::size_t k = 0; k < cores.size(); ++k) {
    const ResponseCore& core = cores[k];
    const int before = k == 0 ? 1 : cores[k - 1].right;
    if (core.right < 1 || core.right > max_bond)
      return fmt::format("core {} has a bond of {}, but the limits are 1 and {}", k, core.right, max_bond);
    if (core.left != before)
      return fmt::format("core {} has a left bond of {}, where {} is needed", k, core.left, before);
    if (static_cast<int>(core.values.size()) != 4 * core.left * core.right)
      return fmt::format("core {} does not have the shape [left][2][2][right]", k);
    if (!std::all_of(core.values.begin(), core.values.end(),
                     [](double value) { return std::isfinite(value); }))
      return fmt::format("core {} has a value that is not finite", k);
  }
  return cores.back().right == 1 ? "" : "the last core needs a right bond of 1";
}

/// Adds what is new in the vector to an orthonormal basis, if anything is.
bool extend(std::vector<Bond>& basis, Bond vector) {
  const double size = std::sqrt(dot(vector, vector));
  for (std::size_t step = 0; step < 2 * basis.size(); ++step) {
    const Bond& known = basis[step % basis.size()];
    const double along = dot(known, vector);
    for (std::size_t k = 0; k < vector.size(); ++k) vector[k] -= along * known[k];
  }
  const double rest = std::sqrt(dot(vector, vector));
  if (!(rest > 1e-9 * size)) return false;
  for (double& value : vector) value /= rest;
  basis.push_back(std::move(vector));
  return true;
}

/// A column's sum less 1 is linear in the bond with a 1 appended. So the few beginnings of prepared strings
/// whose bonds span all others stand for all 2^n columns.
std::string fault_of_sums(const std::vector<ResponseCore>& cores) {
  std::vector<std::pair<std::string, Bond>> spanning{{"", {1}}};
  for (const ResponseCore& core : cores) {
    std::vector<std::pair<std::string, Bond>> longer;
    std::vector<Bond> basis;
    for (const auto& [beginning, bond] : spanning) {
      for (const int value : {0, 1}) {
        Bond next = passed(bond, core, any_reading_of(value));
        Bond with_one = next;
        with_one.push_back(1);
        if (extend(basis, std::move(with_one)) || &core == &cores.back())
          longer.emplace_back(beginning + "01"[value], std::move(next));
      }
    }
    spanning = std::move(longer);
  }
  for (const auto& [prepared, sum] : spanning) {
    if (!(std::abs(sum[0] - 1) <= 1e-5)) {
      return fmt::format(
          "for the prepared string {}, in the order of the cores, the chances of all readings sum to {:.6g}, "
          "not 1; a core is [left][measured][prepared][right]",
          in_quotes(prepared), sum[0]);
    }
  }
  return spanning.empty() ? "its values overflow" : "";
}

/// No quick test finds every negative entry, so this draws readings and looks at each chance on the way.
bool has_negative_chance(const std::vector<ResponseCore>& cores) {
  const auto is_plain = [](const ResponseCore& core) {
    return *std::min_element(core.values.begin(), core.values.end()) >= 0;
  };
  if (std::all_of(cores.begin(), cores.end(), is_plain)) return false;
  std::mt19937_64 random = random_stream(0, 0);
  for (std::size_t trial = 0; trial < 4 + 4096 / cores.size(); ++trial) {
    std::vector<int> prepared(cores.size());
    std::vector<Bond> after(cores.size() + 1, Bond{1});
    for (std::size_t k = cores.size(); k-- > 0;)
      after[k] =
          passed(after[k + 1], cores[k], any_reading_of(prepared[k] = static_cast<int>(random() % 2)), true);
    Bond before{1};
    for (std::size_t k = 0; k < cores.size(); ++k) {
      const std::array<Bond, 2> next{passed(before, cores[k], single_slice(0, prepared[k])),
                                     passed(before, cores[k], single_slice(1, prepared[k]))};
      const std::array<double, 2> chances{dot(next[0], after[k + 1]), dot(next[1], after[k + 1])};
      if (std::min(chances[0], chances[1]) < -1e-6) return true;
      const int wrong = 1 - prepared[k];
      const int read = (chances[wrong] > 1e-3 && random() % cores.size() == 0) || chances[prepared[k]] < 1e-3
                           ? wrong
                           : prepared[k];
      before = next[read];
      for (double& value : before) value /= chances[read];
    }
  }
  return false;
}

/// Each qubit's rates while the others are prepared at random.
std::vector<Block> mean_blocks(const std::vector<ResponseCore>& cores) {
  std::vector<Bond> after(cores.size() + 1, Bond{1});
  for (std::size_t k = cores.size(); k-- > 0;)
    after[k] = passed(after[k + 1], cores[k], any_preparation, true);
  std::vector<Block> blocks;
  Bond before{1};
  for (std::size_t k = 0; k < cores.size(); ++k) {
    const auto rate = [&](int prepared) {
      return std::clamp(dot(passed(before, cores[k], single_slice(1 - prepared, prepared)), after[k + 1]),
                        0.0, 1.0);
    };
    blocks.push_back(single_qubit_block(cores[k].qubit, rate(0), rate(1)));
    before = passed(before, cores[k], any_preparation);
  }
  return blocks;
}

/// Multiplies in the matrix of a qubit that is prepared in 0 and not read.
ResponseCore absorbing(const ResponseCore& core, const ResponseCore& unread, bool from_the_left) {
  ResponseCore joined{
      core.qubit, from_the_left ? unread.left : core.left, from_the_left ? core.right : unread.right, {}};
  for (int entry = 0; entry < 4 * joined.left * joined.right; ++entry) {
    const int row = entry / joined.right / 4;
    const int slice = entry / joined.right % 4;
    Bond bond(joined.left);
    bond[row] = 1;
    const Slices own = single_slice(slice / 2, slice % 2);
    bond = from_the_left ? passed(passed(bond, unread, any_reading_of(0)), core, own)
                         : passed(passed(bond, core, own), unread, any_reading_of(0));
    joined.values.push_back(bond[entry % joined.right]);
  }
  return joined;
}

/// The operator on the bits that were read from `physical`. A qubit that is not among them is taken to be in
/// 0.
std::vector<ResponseCore> cores_on_bits(const Calibration& calibration, const std::vector<int>& physical,
                                        Diagnostics& warnings) {
  std::vector<ResponseCore> cores;
  std::vector<const ResponseCore*> leading;
  std::vector<int> absent;
  for (const ResponseCore& core : calibration.cores) {
    const auto bit = std::find(physical.begin(), physical.end(), core.qubit);
    if (std::count(bit, physical.end(), core.qubit) > 1)
      throw InputError(
          "bad_mapping",
          fmt::format("a matrix product operator reads each qubit once, but qubit {} is measured again",
                      core.qubit));
    if (bit != physical.end()) {
      cores.push_back(core);
      cores.back().qubit = static_cast<int>(bit - physical.begin());
      for (; !leading.empty(); leading.pop_back())
        cores.back() = absorbing(cores.back(), *leading.back(), true);
      continue;
    }
    absent.push_back(core.qubit);
    if (cores.empty()) {
      leading.push_back(&core);
    } else {
      cores.back() = absorbing(cores.back(), core, false);
    }
  }
  if (cores.empty()) return cores;
  for (std::size_t bit = 0; bit < physical.size(); ++bit) {
    if (physical[bit] == no_qubit) cores.push_back({static_cast<int>(bit), 1, 1, {1, 0, 0, 1}});
  }
  std::sort(absent.begin(), absent.end());
  if (!absent.empty())
    warnings
        .emplace_back("neighbour_unmeasured",
                      "qubit " + as_ranges(absent) +
                          " of the matrix product operator is not measured, and is taken to be in state 0")
        .on_qubits(absent);
  return cores;
}

/// A matrix product operator, which ties all bits together.
class MatrixProductResponse final : public Response {
 public:
  MatrixProductResponse(std::vector<Block> mean_blocks, std::vector<ResponseCore> cores)
      : Response(std::move(mean_blocks)), cores_(std::move(cores)) {}

  std::string refusal(Use /*use*/) const override {
    return "a matrix product operator, which serves `--method full` and reduced; `kibu calibrate "
           "--correlated` learns links, which serve all";
  }

  std::vector<int> closure(std::vector<int> bits) const override {
    for (const ResponseCore& core : cores_) {
      if (std::count(bits.begin(), bits.end(), core.qubit) == 0) bits.push_back(core.qubit);
    }
    return bits;
  }

  ResponsePointer restricted(const std::vector<int>& closed) const override {
    std::vector<ResponseCore> cores = cores_;
    for (ResponseCore& core : cores)
      core.qubit = static_cast<int>(std::find(closed.begin(), closed.end(), core.qubit) - closed.begin());
    return std::make_shared<MatrixProductResponse>(blocks_on(mean_blocks(), closed), std::move(cores));
  }

  boundary::Readout for_solver() const override { return {mean_blocks(), cores_}; }

 private:
  std::vector<ResponseCore> cores_;
};

}  // namespace

Calibration Calibration::from_cores(std::vector<ResponseCore> cores, std::string source) {
  std::string fault = fault_of_shapes(cores);
  if (fault.empty()) fault = fault_of_sums(cores);
  if (fault.empty() && has_negative_chance(cores)) fault = "it gives some readings a negative chance";
  if (!fault.empty()) throw InputError("bad_calibration", source + ": the matrix product operator: " + fault);
  Calibration calibration = from_blocks(mean_blocks(cores), std::move(source));
  calibration.cores = std::move(cores);
  return calibration;
}

ResponsePointer matrix_product_response(std::vector<Block> mean_blocks, const Calibration& calibration,
                                        const Options& options, Diagnostics& warnings) {
  std::vector<ResponseCore> cores = cores_on_bits(calibration, options.qubits, warnings);
  if (cores.empty()) return block_response(std::move(mean_blocks));
  return std::make_shared<MatrixProductResponse>(std::move(mean_blocks), std::move(cores));
}

}  // namespace kibu
