#include "io/writing/write_shots.hpp"

#include "core/text/text.hpp"

namespace kibu::io {

ShotsFormat::ShotsFormat(const std::string& path, std::size_t experiments)
    : json_(ends_with(lowered(path), ".json")), batch_(experiments > 1) {}

std::string ShotsFormat::text_of(const Result& result, std::size_t number) const {
  const std::string before = json_ ? "\"" : (batch_ ? std::to_string(number) + ',' : "");
  std::string text = json_ ? "[\n" : "";
  for (std::size_t shot = 0; shot < result.corrected.size(); ++shot) {
    text.append(before).append(spell(result.corrected, shot, result.spelling));
    text += !json_ ? "\n" : (shot + 1 < result.corrected.size() ? "\",\n" : "\"\n]");
  }
  return text;
}

std::string ShotsFormat::file_of(const std::vector<std::string>& texts) const {
  if (json_) return batch_ ? '[' + joined(texts, ",\n") + "]\n" : texts.front() + '\n';
  return (batch_ ? "experiment,bitstring\n" : "") + joined(texts, "");
}

}  // namespace kibu::io
