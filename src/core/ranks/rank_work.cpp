#include "core/ranks/rank_work.hpp"

#include <cstdlib>

#include "kibu/error.hpp"

namespace kibu {

void on_each_rank(const Communicator& ranks, const std::function<void()>& work) {
  if (ranks.size() == 1) return work();
  std::string failure;
  try {
    work();
  } catch (const InputError& error) {
    failure = std::string("i") + error.what();
  } catch (const Error& error) {
    failure = std::string("m") + error.what();
  }
  const auto first_failed = static_cast<int>(-ranks.max_of(failure.empty() ? -ranks.size() : -ranks.rank()));
  if (first_failed == ranks.size()) return;
  ranks.broadcast(failure, first_failed);
  if (failure.front() == 'i') throw InputError(failure.substr(1));
  throw MachineError(failure.substr(1));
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
