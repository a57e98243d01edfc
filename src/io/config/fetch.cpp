#include "io/config/fetch.hpp"

#include "core/ranks/rank_work.hpp"
#include "io/decoding/input.hpp"

namespace kibu::config {

Source fetch(const Communicator& ranks, const std::string& path) {
  if (ranks.size() == 1) return path;
  std::string bytes;
  on_first_rank(ranks, [&] { bytes = io::read_source(path); });
  ranks.broadcast(bytes, 0);
  return {path == "-" ? "standard input" : path, std::move(bytes)};
}

}  // namespace kibu::config
