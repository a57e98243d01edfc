#include <cmath>
#include <iostream>

#include <kibu/kibu.hpp>

// A glitch flips all three qubits together in a tenth of the shots.
class Glitch : public kibu::ResponseModel {
 public:
  int width() const override { return 3; }
  double probability(const kibu::BitStrings& measured, std::size_t i, const kibu::BitStrings& prepared,
                     std::size_t j) const override {
    const std::uint64_t flipped = *measured.words(i) ^ *prepared.words(j);
    return flipped == 0 ? 0.9 : (flipped == 7 ? 0.1 : 0);
  }
};

int main() {
  const kibu::Counts counts = kibu::make_counts({{"001", 7400}, {"110", 2600}});
  kibu::Options options;
  options.bootstrap = 200;
  const kibu::Result result =
      kibu::mitigate(counts, kibu::Calibration::from_model(std::make_shared<Glitch>()), options);
  std::cout << kibu::to_json(result);
  return std::abs(result.probability("001") - 0.8) < 1e-3 ? 0 : 1;
}
