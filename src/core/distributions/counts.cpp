#include "kibu/counts.hpp"

namespace kibu {

std::string spell(const BitStrings& strings, std::size_t index, const Spelling& spelling) {
  const int width = strings.width();
  std::string text(width, '0');
  for (int k = 0; k < width; ++k) {
    text[spelling.order == BitOrder::left ? k : width - 1 - k] =
        static_cast<char>('0' + static_cast<int>(strings.bit(index, k)));
  }
  std::size_t at = 0;
  for (std::size_t group = 0; group + 1 < spelling.registers.size(); ++group) {
    at += spelling.registers[group];
    text.insert(at++, 1, ' ');
  }
  return text;
}

}  // namespace kibu
