// Results that several ranks share, with threads standing in for processes.

#include <condition_variable>
#include <future>

#include "common/problems.hpp"
#include "core/ranks/spread_outcomes.hpp"
#include "kibu/io.hpp"

namespace kibu::test {
namespace {

class Mailroom {
 public:
  explicit Mailroom(int size) : arriving_(size) {}

  int size() const { return static_cast<int>(arriving_.size()); }

  /// Waits for every rank's bytes, and returns them all.
  std::vector<std::string> exchange(int rank, std::string bytes) {
    std::unique_lock lock(mutex_);
    arriving_[rank] = std::move(bytes);
    const int round = arrivals_++ / size();
    if (arrivals_ % size() == 0) complete_ = arriving_;
    filled_.notify_all();
    if (!filled_.wait_for(lock, std::chrono::seconds(100), [&] { return arrivals_ / size() > round; }))
      throw Error("the ranks are out of step");
    return complete_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable filled_;
  std::vector<std::string> arriving_;
  std::vector<std::string> complete_;
  int arrivals_ = 0;
};

class ThreadRank final : public Communicator {
 public:
  ThreadRank(Mailroom& room, int rank) : room_(room), rank_(rank) {}

  int rank() const override { return rank_; }
  int size() const override { return room_.size(); }
  void sum(double* values, std::size_t count) const override { reduce(values, count, std::plus<>()); }
  void max(double* values, std::size_t count) const override {
    reduce(values, count, [](double a, double b) { return std::max(a, b); });
  }
  void broadcast(std::string& bytes, int from) const override { bytes = room_.exchange(rank_, bytes)[from]; }
  std::vector<std::string> gather(std::string bytes) const override {
    std::vector<std::string> all = room_.exchange(rank_, std::move(bytes));
    if (rank_ > 0) all.clear();
    return all;
  }

 private:
  void reduce(double* values, std::size_t count, const std::function<double(double, double)>& combine) const {
    const std::vector<std::string> all = room_.exchange(rank_, {reinterpret_cast<char*>(values), 8 * count});
    for (std::size_t rank = 0; rank < all.size(); ++rank) {
      for (std::size_t k = 0; k < count; ++k) {
        double value = 0;
        all[rank].copy(reinterpret_cast<char*>(&value), 8, 8 * k);
        values[k] = rank == 0 ? value : combine(values[k], value);
      }
    }
  }

  Mailroom& room_;
  int rank_;
};

template <class Work>
auto on_ranks(int size, Work work) {
  Mailroom room(size);
  using Answer = decltype(work(Communicator::single()));
  std::vector<std::future<Answer>> running(size);
  for (int rank = 0; rank < size; ++rank)
    running[rank] = std::async(std::launch::async, [&, rank] { return work(ThreadRank(room, rank)); });
  std::vector<Answer> answers(size);
  std::transform(running.begin(), running.end(), answers.begin(), [](auto& answer) { return answer.get(); });
  return answers;
}

TEST_CASE("merging shares gives what sorting them together does", "[ranks]") {
  // Empty shares, and shares that end on, before and after a message.
  using Sizes = std::vector<std::size_t>;
  const Sizes sizes = GENERATE(Sizes{0, 0}, Sizes{0, 3, 1}, Sizes{8192, 20000, 0, 8193});
  const std::size_t leading = GENERATE(0, 2, 9000);
  std::mt19937_64 random = random_stream(11, 0);
  Distribution all{BitStrings(70), {}};
  std::vector<Outcomes> shares;
  for (const std::size_t size : sizes) {
    Distribution own{BitStrings(70, size), {}};
    for (std::size_t i = 0; i < size; ++i) {
      *own.strings.words(i) = random();
      own.values.push_back(static_cast<double>(random() % 50));  // with many ties
    }
    own = largest_first(own);
    all.strings.append(own.strings);
    all.values.insert(all.values.end(), own.values.begin(), own.values.end());
    shares.push_back({own, own.values});
  }
  all = largest_first(all);
  const std::vector<Outcomes> listed =
      on_ranks(static_cast<int>(sizes.size()), [&](const Communicator& ranks) {
        Outcomes& own = shares[ranks.rank()];
        Outcomes merged = take_leading(own, leading, ranks);
        merge_outcomes(own, ranks,
                       [&](const Outcomes& piece) { append(merged, piece, 0, piece.raw.size()); });
        return merged;
      });
  REQUIRE(listed[0].probabilities.values == all.values);
  REQUIRE(listed[0].raw == all.values);
  REQUIRE(std::equal(all.strings.words(0), all.strings.words(all.size()),
                     listed[0].probabilities.strings.words(0)));
  REQUIRE(listed[1].raw.size() == std::min(leading, all.size()));
}

TEST_CASE("rank 0 gets the whole result unless the ranks keep their shares", "[ranks]") {
  const Sample sample = noisy_sample(30, 900, 0.04);
  Options options = solver_options(Method::reduced, 0, true);
  const Result alone = mitigate(sample.counts, sample.calibration, options);
  options.gathers = GENERATE(true, false);
  const std::vector<Result> results = on_ranks(2, [&](const Communicator& ranks) {
    Options own = options;
    own.ranks = &ranks;
    own.threads = 1 + ranks.rank();  // each thread count has a solver of its own
    return mitigate(sample.counts, sample.calibration, own);
  });
  if (options.gathers) {
    REQUIRE(reference::l1_distance(results[0].probabilities, alone.probabilities) < 1e-12);
    REQUIRE(results[0].raw ==
            values_at({sample.counts.outcomes.strings, normalised(sample.counts.outcomes.values)},
                      results[0].probabilities.strings));
    return;
  }
  for (const Result& result : results) {
    REQUIRE(result.probabilities.size() == 20);
    REQUIRE(result.key(19) == alone.key(19));
    REQUIRE(result.rest_size == alone.probabilities.size() - 20);
    REQUIRE(result.rest.raw.size() < result.rest_size);
    REQUIRE_THROWS_WITH(to_json(result), KIBU_CONTAINS("spread over"));
  }
  REQUIRE(results[0].rest.raw.size() + results[1].rest.raw.size() == results[0].rest_size);
}

}  // namespace
}  // namespace kibu::test
