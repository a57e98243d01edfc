#include "core/ranks/rank_work.hpp"

#include <cstdlib>

#include "kibu/error.hpp"

namespace kibu {

void on_each_rank(const Communicator& ranks, const std::function<void()>& work) {
  if (ranks.size() == 1) return work();
  Diagnostic failure;
  bool is_input = false;
  try {
    work();
  } catch (const Error& error) {
    failure = error.diagnostic();
    is_input = dynamic_cast<const InputError*>(&error) != nullptr;
  }
  const auto first = static_cast<int>(-ranks.max_of(failure.code.empty() ? -ranks.size() : -ranks.rank()));
  if (first == ranks.size()) return;
  for (std::string* part : {&failure.code, &failure.text}) ranks.broadcast(*part, first);
  if (ranks.max_of(ranks.rank() == first && is_input ? 1 : 0) > 0) throw InputError(failure);
  throw MachineError(failure);
}

void on_first_rank(const Communicator& ranks, const std::function<void()>& work) {
  on_each_rank(ranks, [&] {
    if (ranks.rank() == 0) work();
  });
}

std::vector<std::vector<std::string>> gather_strings(const Communicator& ranks,
                                                     std::vector<std::string> own) {
  std::vector<std::vector<std::string>> all;
  if (ranks.size() == 1) {
    all.push_back(std::move(own));
    return all;
  }
  std::string packed;
  for (const std::string& text : own) packed.append(std::to_string(text.size())).append(":").append(text);
  for (const std::string& bytes : ranks.gather(std::move(packed))) {
    std::vector<std::string>& strings = all.emplace_back();
    for (std::size_t at = 0; at < bytes.size(); at += strings.back().size()) {
      const std::size_t size = std::strtoull(&bytes[at], nullptr, 10);
      at = bytes.find(':', at) + 1;
      strings.push_back(bytes.substr(at, size));
    }
  }
  return all;
}

}  // namespace kibu
