#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "core/observables/observables.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

Observable named_by_terms(std::vector<Observable::Term> terms) {
  std::string name;
  for (const auto& [letters, weight] : terms) {
    if (weight < 0 || !name.empty()) name += name.empty() ? "-" : fmt::format(" {} ", weight < 0 ? '-' : '+');
    name += std::abs(weight) == 1 ? letters : fmt::format("{} {}", std::abs(weight), letters);
  }
  return {name, std::move(terms)};
}

bool is_pair(const Json& node) {
  return node.is_array() && node.size() == 2 && node.items()[0].is_number() != node.items()[1].is_number();
}

bool is_sum(const Json& node) {
  const std::optional<Json> first = node.first();
  return first &&
         (node.is_object() ? !first->is_object() && !first->is_array() && parse_number(first->describe())
                           : is_pair(*first));
}

Observable read_sum(const Json& node) {
  if (node.is_string()) return Observable::single(std::string(node.text()));
  if (const auto terms = node.find("terms"); terms && terms->size() > 0) {
    Observable sum = read_sum(*terms);
    if (const auto order = node.find("bit_order")) sum.order = order->bit_order();
    return sum;
  }
  if (!is_sum(node))
    node.fail(R"(expected an operator such as "ZZI" or a sum such as {"ZZI": 0.5, "IIZ": -1})");
  std::vector<Observable::Term> terms;
  if (node.is_object()) {
    for (const auto& [letters, weight] : node.members())
      terms.push_back({std::string(letters), weight.number()});
    return named_by_terms(std::move(terms));
  }
  for (const Json& item : node.items()) {
    if (!is_pair(item)) item.fail("expected an operator and its weight, found " + item.describe());
    const std::vector<Json> pair = item.items();
    const std::size_t letters = pair[0].is_number() ? 1 : 0;
    terms.push_back({std::string(pair[letters].text()), pair[1 - letters].number()});
  }
  return named_by_terms(std::move(terms));
}

Observable read_lines(const Text& text) {
  std::vector<Observable::Term> terms;
  for (const std::string& line : split(text.content, "\r\n")) {
    if (starts_with(line, "#")) continue;
    std::vector<std::string> words = split(line, contains(line, ";") ? " \t;*\"" : " \t,*\"");
    for (std::size_t k = words.size(); k-- > 1;) {
      if (!names_its_bits(words[k - 1]) || !names_its_bits(words[k])) continue;
      words[k - 1] += ' ' + words[k];
      words.erase(words.begin() + static_cast<std::ptrdiff_t>(k));
    }
    const std::size_t letters = words.size() == 2 && parse_number(words[0]) &&
                                        (consists_of(lowered(words[1]), "iz01") || names_its_bits(words[1]))
                                    ? 1
                                    : 0;
    const std::optional<double> weight =
        words.size() == 2 ? parse_number(words[1 - letters]) : std::optional(1.0);
    if (words.empty() || words.size() > 2 || !weight)
      text.fail("", "expected a weight and an operator, such as \"0.5 ZZI\", found " + in_quotes(line));
    terms.push_back({words[letters], *weight});
  }
  if (terms.empty()) text.fail("", "there are no observables in it");
  return named_by_terms(std::move(terms));
}

}  // namespace

std::vector<Observable> read_observables(const Source& source) {
  Text text = load_text(source);
  text.code = "bad_observable";
  if (!looks_structured(text.content)) return {read_lines(text)};
  const JsonDocument document(text);
  const Json root = document.root();
  if (is_sum(root) || root.size() == 0 || (root.find("terms") && root.find("bit_order")))
    return {read_sum(root)};
  std::vector<Observable> observables;
  if (root.is_array()) {
    for (const Json& item : root.items()) observables.push_back(read_sum(item));
    return observables;
  }
  for (const auto& [name, sum] : root.members()) observables.emplace_back(read_sum(sum)).name = name;
  return observables;
}

}  // namespace kibu::io
