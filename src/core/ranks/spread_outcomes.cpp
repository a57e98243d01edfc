#include "core/ranks/spread_outcomes.hpp"

#include <algorithm>
#include <cstring>
#include <queue>

#include "core/distributions/distributions.hpp"

namespace kibu {
namespace {

/// Rank 0 holds this many outcomes of each rank at a time.
constexpr std::size_t outcomes_in_message = 8192;

std::size_t packed_bytes(int width) { return 8 * (2 + BitStrings(width).stride()); }

/// A missing raw frequency travels as zero.
std::string packed(const Outcomes& outcomes, std::size_t begin, std::size_t end) {
  const Distribution& all = outcomes.probabilities;
  const std::size_t each = packed_bytes(all.width());
  std::string bytes((end - begin) * each, '\0');
  for (std::size_t i = begin; i < end; ++i) {
    char* record = &bytes[(i - begin) * each];
    std::memcpy(record, &all.values[i], 8);
    if (!outcomes.raw.empty()) std::memcpy(record + 8, &outcomes.raw[i], 8);
    std::memcpy(record + 16, all.strings.words(i), each - 16);
  }
  return bytes;
}

Outcomes unpacked(const std::string& bytes, int width) {
  const std::size_t each = packed_bytes(width);
  const std::size_t count = bytes.size() / each;
  Outcomes outcomes{{BitStrings(width, count), std::vector<double>(count)}, std::vector<double>(count)};
  for (std::size_t i = 0; i < count; ++i) {
    std::memcpy(&outcomes.probabilities.values[i], &bytes[i * each], 8);
    std::memcpy(&outcomes.raw[i], &bytes[i * each + 8], 8);
    std::memcpy(outcomes.probabilities.strings.words(i), &bytes[i * each + 16], each - 16);
  }
  return outcomes;
}

Outcomes no_outcomes(int width) { return {{BitStrings(width), {}}, {}}; }

/// Rank 0's end of the merge: the latest message of each rank, and how much of it is used up.
class Inboxes {
 public:
  Inboxes(int ranks, int width) : width_(width), messages_(ranks), used_(ranks), wanted_(ranks, 1) {}

  /// 1 for each rank whose next message is needed to go on.
  const std::vector<double>& wanted() const { return wanted_; }

  /// Takes those messages, and returns the outcomes that no later one can precede.
  Outcomes receive(const std::vector<std::string>& replies) {
    const auto later = [this](std::size_t a, std::size_t b) {
      return precedes(messages_[b].probabilities, used_[b], messages_[a].probabilities, used_[a]);
    };
    std::priority_queue<std::size_t, std::vector<std::size_t>, decltype(later)> heads(later);
    for (std::size_t rank = 0; rank < replies.size(); ++rank) {
      if (wanted_[rank] > 0) {
        messages_[rank] = unpacked(replies[rank], width_);
        used_[rank] = 0;
        wanted_[rank] = 0;
      }
      if (used_[rank] < messages_[rank].raw.size()) heads.push(rank);
    }
    Outcomes ready = no_outcomes(width_);
    while (!heads.empty()) {
      const std::size_t rank = heads.top();
      heads.pop();
      append(ready, messages_[rank], used_[rank], used_[rank] + 1);
      if (++used_[rank] < messages_[rank].raw.size()) {
        heads.push(rank);
      } else if (used_[rank] == outcomes_in_message) {  // a shorter message was the rank's last
        wanted_[rank] = 1;
        break;
      }
    }
    return ready;
  }

 private:
  int width_;
  std::vector<Outcomes> messages_;
  std::vector<std::size_t> used_;
  std::vector<double> wanted_;
};

}  // namespace

void append(Outcomes& to, const Outcomes& from, std::size_t begin, std::size_t end) {
  for (std::size_t i = begin; i < end; ++i) {
    to.probabilities.strings.append(from.probabilities.strings, i);
    to.probabilities.values.push_back(from.probabilities.values[i]);
    to.raw.push_back(from.raw[i]);
  }
}

void merge_outcomes(const Outcomes& own, const Communicator& ranks,
                    const std::function<void(const Outcomes&)>& take) {
  Inboxes inboxes(ranks.size(), own.probabilities.width());
  for (std::size_t sent = 0;;) {
    std::vector<double> wanted = ranks.rank() == 0 ? inboxes.wanted() : std::vector<double>(ranks.size());
    ranks.sum(wanted.data(), wanted.size());
    if (total_of(wanted) == 0) return;
    const std::size_t begin = sent;
    if (wanted[ranks.rank()] > 0) sent = std::min(sent + outcomes_in_message, own.probabilities.size());
    const std::vector<std::string> replies = ranks.gather(packed(own, begin, sent));
    if (ranks.rank() == 0) take(inboxes.receive(replies));
  }
}

Outcomes take_leading(Outcomes& own, std::size_t count, const Communicator& ranks) {
  const int width = own.probabilities.width();
  Outcomes candidates = no_outcomes(width);
  append(candidates, own, 0, std::min(count, own.raw.size()));
  std::string bytes;
  merge_outcomes(candidates, ranks, [&](const Outcomes& piece) {
    bytes += packed(piece, 0, std::min(piece.raw.size(), count - bytes.size() / packed_bytes(width)));
  });
  ranks.broadcast(bytes, 0);
  Outcomes leading = unpacked(bytes, width);

  std::size_t taken = 0;
  while (taken < candidates.raw.size() &&
         !precedes(leading.probabilities, leading.raw.size() - 1, own.probabilities, taken))
    ++taken;
  own.probabilities.strings.drop_first(taken);
  for (std::vector<double>* values : {&own.probabilities.values, &own.raw})
    values->erase(values->begin(), values->begin() + static_cast<std::ptrdiff_t>(taken));
  return leading;
}

Distribution without_overlap(Distribution own, const Communicator& ranks) {
  if (ranks.size() == 1) return own;
  const Outcomes all{std::move(own), {}};
  const int width = all.probabilities.width();
  Outcomes kept = no_outcomes(width);
  for (int from = 0; from < ranks.size(); ++from) {
    for (std::size_t sent = 0, got = outcomes_in_message; got == outcomes_in_message; sent += got) {
      std::string bytes;
      if (from == ranks.rank())
        bytes = packed(all, sent, std::min(sent + outcomes_in_message, all.probabilities.size()));
      ranks.broadcast(bytes, from);
      const Outcomes piece = unpacked(bytes, width);
      got = piece.raw.size();
      for (std::size_t i = 0; i < got; ++i) {
        // The high bits, since the tables that add up equal strings go by the low ones.
        const auto owner = static_cast<int>((hash_of(piece.probabilities.strings, i) >> 40) % ranks.size());
        if (owner == ranks.rank()) append(kept, piece, i, i + 1);
      }
    }
  }
  return merged(std::move(kept.probabilities));
}

}  // namespace kibu
