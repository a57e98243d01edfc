// Data that every rank needs whole. Header-only, since the solver modules use it too.
#pragma once

#include <algorithm>
#include <cstring>

#include "kibu/bit_strings.hpp"
#include "kibu/communicator.hpp"

namespace kibu {

/// The values that one rank has.
template <class T>
std::vector<T> from_rank(const Communicator& ranks, int rank, std::vector<T> values) {
  if (ranks.size() == 1) return values;
  std::string bytes;
  if (rank == ranks.rank() && !values.empty())
    bytes.assign(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T));
  ranks.broadcast(bytes, rank);
  values.resize(bytes.size() / sizeof(T));
  if (!bytes.empty()) std::memcpy(values.data(), bytes.data(), bytes.size());
  return values;
}

inline BitStrings from_rank(const Communicator& ranks, int rank, const BitStrings& strings) {
  const std::vector<std::uint64_t> words =
      from_rank(ranks, rank, std::vector(strings.words(0), strings.words(strings.size())));
  BitStrings received(strings.width(), words.size() / strings.stride());
  std::copy(words.begin(), words.end(), received.words(0));
  return received;
}

/// Every rank's share, in rank order.
inline Distribution from_all_ranks(const Communicator& ranks, const Distribution& own) {
  Distribution all{BitStrings(own.width()), {}};
  for (int rank = 0; rank < ranks.size(); ++rank) {
    all.strings.append(from_rank(ranks, rank, own.strings));
    const std::vector<double> values = from_rank(ranks, rank, own.values);
    all.values.insert(all.values.end(), values.begin(), values.end());
  }
  return all;
}

}  // namespace kibu
