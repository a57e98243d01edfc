#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/distributions/resampling.hpp"
#include "kibu/error.hpp"
#include "response/blocks.hpp"
#include "response/response.hpp"

namespace kibu {
namespace {

/// Summing whole columns of a new model may take this many entries, which is a few hundredths of a second.
constexpr int log2_checked_entries = 20;
/// As for a block's columns, which are often rounded.
constexpr double column_sum_tolerance = 1e-3;

double checked_entry(const ResponseModel& model, const std::string& source, const BitStrings& measured,
                     std::size_t i, const BitStrings& prepared, std::size_t j) {
  const double entry = model.probability(measured, i, prepared, j);
  if (entry >= 0 && entry <= 1 + column_sum_tolerance) return entry;
  throw InputError("bad_calibration",
                   fmt::format("{}: the chance of reading {} as {} is {}, but must be from 0 to 1", source,
                               spell(prepared, j), spell(measured, i), entry));
}

[[noreturn]] void refuse_sum(const std::string& source, const BitStrings& prepared, std::size_t j, double sum,
                             double efficiency) {
  throw InputError(
      "bad_calibration",
      fmt::format("{}: the chances of reading {} sum to {:.6g}, but its efficiency is {:.6g}; `probability` "
                  "takes the measured string first, and a model that loses shots must override `efficiency`",
                  source, spell(prepared, j), sum, efficiency));
}

/// Unfolding is wrong without a sign if a column's sum is not the stated one. Up to 10 bits all are checked,
/// and up to 20 a sample.
void check_column_sums(const ResponseModel& model, const std::string& source) {
  const int width = model.width();
  if (width > log2_checked_entries) return;
  BitStrings all(width, std::size_t{1} << width);
  for (std::size_t i = 0; i < all.size(); ++i) *all.words(i) = i;
  const std::size_t checked = std::size_t{1} << std::min(width, log2_checked_entries - width);
  std::mt19937_64 random = random_stream(0, 0);
  for (std::size_t k = 0; k < checked; ++k) {
    const std::size_t j = checked == all.size() ? k : random() % all.size();
    double sum = 0;
    for (std::size_t i = 0; i < all.size(); ++i) sum += checked_entry(model, source, all, i, all, j);
    const double efficiency = model.efficiency(all, j);
    if (!(std::abs(sum - efficiency) <= column_sum_tolerance * efficiency))
      refuse_sum(source, all, j, sum, efficiency);
  }
}

/// Each qubit's rates while all are prepared alike and the others are read rightly. They are exact if the
/// qubits are independent.
std::vector<Block> rough_blocks(const ResponseModel& model, const std::vector<int>& bit_of_qubit) {
  BitStrings prepared(model.width(), 2);
  for (int qubit = 0; qubit < model.width(); ++qubit) prepared.flip(1, qubit);
  std::vector<Block> blocks(model.width());
  for (int qubit = 0; qubit < model.width(); ++qubit) {
    const auto rate = [&](std::size_t value) {
      BitStrings misread = prepared;
      misread.flip(value, qubit);
      const double wrong = model.probability(misread, value, prepared, value);
      return wrong > 0 ? wrong / (wrong + model.probability(prepared, value, prepared, value)) : 0;
    };
    blocks[bit_of_qubit[qubit]] = single_qubit_block(bit_of_qubit[qubit], rate(0), rate(1));
  }
  return blocks;
}

/// A user's own ResponseModel, of which only single entries are known.
class ModelResponse final : public Response {
 public:
  /// Qubit k of the model was read into bit `bit_of_qubit[k]`.
  ModelResponse(std::shared_ptr<const ResponseModel> model, std::vector<int> bit_of_qubit, std::string source)
      : Response(rough_blocks(*model, bit_of_qubit)),
        model_(std::move(model)),
        bit_of_qubit_(std::move(bit_of_qubit)),
        source_(std::move(source)) {}

  bool has_rough_blocks() const override { return true; }
  std::string refusal(Use /*use*/) const override {
    return "a response model, which serves `--method full` and reduced";
  }

  std::vector<int> closure(std::vector<int> bits) const override {
    for (int bit = 0; bit < model_->width(); ++bit) {
      if (std::count(bits.begin(), bits.end(), bit) == 0) bits.push_back(bit);
    }
    return bits;
  }

  ResponsePointer restricted(const std::vector<int>& closed) const override {
    std::vector<int> places = bit_of_qubit_;
    for (int& bit : places)
      bit = static_cast<int>(std::find(closed.begin(), closed.end(), bit) - closed.begin());
    return std::make_shared<ModelResponse>(model_, std::move(places), source_);
  }

  void resample(Calibration& calibration, std::mt19937_64& random) const override {
    if (std::shared_ptr<const ResponseModel> redrawn = model_->resampled(random))
      calibration.model = std::move(redrawn);
  }

  boundary::Readout for_solver() const override {
    // The solver orders its strings by the blocks' rates. Any that rule nothing out will do.
    constexpr double placeholder_rate = 0.1;
    std::vector<Block> blocks(model_->width());
    for (int bit = 0; bit < model_->width(); ++bit)
      blocks[bit] = single_qubit_block(bit, placeholder_rate, placeholder_rate);
    return {std::move(blocks),
            boundary::Tabulate([self = *this](const BitStrings& rows, const BitStrings& columns) {
              return self.entries(rows, columns);
            })};
  }

 private:
  boundary::Entries entries(const BitStrings& rows, const BitStrings& columns) const {
    const BitStrings measured = cut_to(rows, bit_of_qubit_);
    const BitStrings prepared = cut_to(columns, bit_of_qubit_);
    boundary::Entries entries{std::vector<double>(measured.size() * prepared.size()), {}};
    for (std::size_t j = 0; j < prepared.size(); ++j) {
      double sum = 0;
      for (std::size_t i = 0; i < measured.size(); ++i)
        sum += entries.values[i * prepared.size() + j] =
            checked_entry(*model_, source_, measured, i, prepared, j);
      const double efficiency = entries.efficiencies.emplace_back(model_->efficiency(prepared, j));
      if (!(sum <= efficiency * (1 + column_sum_tolerance)))
        refuse_sum(source_, prepared, j, sum, efficiency);
    }
    return entries;
  }

  std::shared_ptr<const ResponseModel> model_;
  std::vector<int> bit_of_qubit_;
  std::string source_;
};

}  // namespace

Calibration Calibration::from_model(std::shared_ptr<const ResponseModel> model, std::string source) {
  if (!model || model->width() < 1 || model->width() > max_width)
    throw InputError("bad_calibration",
                     fmt::format("{}: a response model needs 1 to {} qubits", source, max_width));
  check_column_sums(*model, source);
  Calibration calibration{{}, std::vector<int>(model->width()), false, false, std::move(source)};
  std::iota(calibration.qubits.begin(), calibration.qubits.end(), 0);
  calibration.model = std::move(model);
  return calibration;
}

ResponsePointer model_response(const Calibration& calibration, const Options& options) {
  std::vector<int> bit_of_qubit(calibration.model->width());
  std::iota(bit_of_qubit.begin(), bit_of_qubit.end(), 0);
  if (!std::is_permutation(bit_of_qubit.begin(), bit_of_qubit.end(), options.qubits.begin(),
                           options.qubits.end()))
    throw InputError("bad_mapping", fmt::format("{}: each of its qubits, 0 to {}, must be read into one bit",
                                                calibration.source, bit_of_qubit.size() - 1));
  for (std::size_t bit = 0; bit < options.qubits.size(); ++bit)
    bit_of_qubit[options.qubits[bit]] = static_cast<int>(bit);
  return std::make_shared<ModelResponse>(calibration.model, std::move(bit_of_qubit), calibration.source);
}

}  // namespace kibu
