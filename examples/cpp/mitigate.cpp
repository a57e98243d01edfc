#include <iostream>

#include <kibu/kibu.hpp>

int main() {
  const kibu::Counts counts = kibu::make_counts({{"00", 4810}, {"01", 330}, {"10", 310}, {"11", 4550}});
  const kibu::Calibration calibration = kibu::Calibration::from_rates({0.02, 0.02}, {0.05, 0.05});
  kibu::Options options;
  options.observables = {kibu::Observable::single("ZZ")};

  const kibu::Result result = kibu::mitigate(counts, calibration, options);
  std::cout << kibu::to_json(result);
  return result.probability("00") + result.probability("11") > 0.99 ? 0 : 1;
}
