// Parities of five and six bits, by meeting in the middle, as in Stern's decoder.
//
// A trial splits the bits at random into two halves and takes a dozen or two of the shots. If a set's parity
// is the same in all of these, then its bits in one half have the same parities as its bits in the other. So
// the pairs and triples of one half go into a table under their parities, those of the other look themselves
// up, and more shots test each collision. Trials go on for as long as they bring something new.
#include <algorithm>
#include <cmath>

#include "solver/finders/finders.hpp"

namespace kibu::solver {
namespace {

/// Beyond this, a trial takes a stretch of neighbouring bits. A half of it has 85,000 triples, whose table
/// stays in a CPU's second cache.
constexpr int most_colliding_bits = 160;
/// A glance at 256 shots sees this bias at five standard errors; a fainter one would hardly ever collide.
constexpr float faintest_collision = 0.32F;
/// The search gives up after this many sets or trials without a find, which take about 15 ms. On 50 bits,
/// they find a lone parity of bias 0.6 nineteen times in twenty.
constexpr double patient_sets = 2e6;
constexpr double patient_trials = 256;
/// The last of many parities takes far longer to find than the first, so the search goes on to this multiple
/// of the trials that its latest find took, counting twice the patience on top.
constexpr double persistence = 3;
/// About half a second on one core.
constexpr double most_tried_sets = 6e7;
/// Trials share a launch until their tables have this many slots.
constexpr Index slots_of_a_launch = Index{1} << 17;

/// A bit as one trial sees it.
struct TrialBit {
  std::uint64_t glance[Survey::glance_words];
  /// Its values in the trial's shots, relative to one further shot so that odd parities collide too.
  int key;
  /// -1 for the blank that ends each half and turns triples into pairs.
  int bit;
};

/// An item is a trial and two places in a half, and loops over the third.
struct CollisionTrials {
  /// A triple is three places of a byte each.
  static constexpr int place_bits = 8;
  static_assert(most_colliding_bits / 2 < 1 << place_bits);

  BitColumns columns;
  Index shots;
  float least_bias;
  /// Of a half, with its blank.
  int places;
  int key_bits;
  Kokkos::View<TrialBit*, Space> bits;
  /// The largest triple with each key, so that the order of threads does not matter; 0 for none.
  Ordinals table;
  /// For each item, its best collision: the third place, then the other half's triple; 0 for none.
  Ordinals found;

  KOKKOS_FORCEINLINE_FUNCTION static int place_of(int triple, int k) {
    return (triple >> (k * place_bits)) & ((1 << place_bits) - 1);
  }
  KOKKOS_FORCEINLINE_FUNCTION Index trial_of(Index item) const { return item / places / places; }
  KOKKOS_FORCEINLINE_FUNCTION int first_of(Index item) const {
    return static_cast<int>(item / places % places);
  }
  KOKKOS_FORCEINLINE_FUNCTION int second_of(Index item) const { return static_cast<int>(item % places); }

  KOKKOS_INLINE_FUNCTION void enter(Index item) const {
    const int a = first_of(item);
    const int b = second_of(item);
    if (b <= a) return;
    const TrialBit* half = bits.data() + 2 * trial_of(item) * places;
    int* slots = table.data() + (trial_of(item) << key_bits);
    const int key = half[a].key ^ half[b].key;
    for (int c = b + 1; c < places; ++c)
      Kokkos::atomic_fetch_max(slots + (key ^ half[c].key), ((a << place_bits | b) << place_bits) | c);
  }

  KOKKOS_INLINE_FUNCTION float bias_of(const int (&set)[max_counted_bits]) const {
    int odd = 0;
    for (Index word = 0; word < columns.stride; ++word) {
      std::uint64_t parities = 0;
      for (const int bit : set) parities ^= bit < 0 ? 0 : columns.of(bit)[word];
      odd += bit_count(parities);
    }
    return magnitude(1 - 2 * static_cast<float>(odd) / static_cast<float>(shots));
  }

  KOKKOS_INLINE_FUNCTION void look_up(Index item) const {
    const int a = first_of(item);
    const int b = second_of(item);
    found(item) = 0;
    if (b <= a) return;
    const TrialBit* other = bits.data() + 2 * trial_of(item) * places;
    const TrialBit* half = other + places;
    const int* slots = table.data() + (trial_of(item) << key_bits);
    std::uint64_t two[Survey::glance_words];
    for (int word = 0; word < Survey::glance_words; ++word)
      two[word] = half[a].glance[word] ^ half[b].glance[word];
    const int key = half[a].key ^ half[b].key;
    constexpr int even_odds = 32 * Survey::glance_words;
    const auto least_excess = static_cast<int>(least_bias * even_odds);
    float best = least_bias;
    for (int c = b + 1; c < places; ++c) {
      // An empty slot is looked at like any other, which is faster than a branch that cannot be predicted.
      const int triple = slots[key ^ half[c].key];
      const TrialBit& x = other[place_of(triple, 0)];
      const TrialBit& y = other[place_of(triple, 1)];
      const TrialBit& z = other[place_of(triple, 2)];
      int odd = 0;
      KIBU_UNROLL
      for (int word = 0; word < Survey::glance_words; ++word)
        odd += bit_count(two[word] ^ half[c].glance[word] ^ x.glance[word] ^ y.glance[word] ^ z.glance[word]);
      if (magnitude(odd - even_odds) < least_excess || triple == 0 || (x.bit < 0 && half[c].bit < 0))
        continue;
      const int set[max_counted_bits] = {half[a].bit, half[b].bit, half[c].bit, x.bit, y.bit, z.bit};
      const float bias = bias_of(set);
      if (bias <= best) continue;
      best = bias;
      found(item) = c << (3 * place_bits) | triple;
    }
  }
};

/// The sets that some trials find, each ascending.
Cliques run_trials(CollisionTrials trials, const std::vector<TrialBit>& bits) {
  trials.bits = borrowed("kibu::collisions::bits", bits.data(), bits.size());
  fill(trials.table, 0);
  const auto items = DynamicRange(0, length(trials.found)).set_chunk_size(64);
  run_kernel(
      "kibu::collisions::enter", items, KOKKOS_LAMBDA(Index item) { trials.enter(item); });
  run_kernel(
      "kibu::collisions::look_up", items, KOKKOS_LAMBDA(Index item) { trials.look_up(item); });
  const std::vector<int> found = to_host(trials.found);
  Cliques sets;
  for (Index item = 0; item < length(trials.found); ++item) {
    if (found[item] == 0) continue;
    const TrialBit* other = &bits[2 * trials.trial_of(item) * trials.places];
    const TrialBit* half = other + trials.places;
    const auto place = [&](int k) { return CollisionTrials::place_of(found[item], k); };
    std::vector<int> set{half[trials.first_of(item)].bit,
                         half[trials.second_of(item)].bit,
                         half[place(3)].bit,
                         other[place(0)].bit,
                         other[place(1)].bit,
                         other[place(2)].bit};
    std::sort(set.begin(), set.end());
    if (set.front() < 0) set.erase(set.begin());
    sets.push_back(std::move(set));
  }
  return sets;
}

/// Appends the two halves of a trial.
void deal_trial(Index number, const CollisionTrials& trials, const std::vector<int>& eligible,
                const std::vector<std::uint64_t>& columns, std::vector<TrialBit>& bits) {
  RandomStream random(1, number);
  const auto below = [&](Index count) {
    return static_cast<Index>(random.uniform() * static_cast<double>(count));
  };
  const auto count = static_cast<Index>(eligible.size());
  const Index span = std::min<Index>(count, most_colliding_bits);
  // Clamping gives the bits at the ends as many trials as the others.
  const auto first = eligible.begin() + std::clamp<Index>(below(count + span) - span, 0, count - span);
  std::vector<int> dealt(first, first + span);
  shuffle(dealt, random);
  const Index word = number % (trials.shots / 64);
  const Index shift = below(64 - trials.key_bits);
  for (int half = 0; half < 2; ++half) {
    for (int place = 0; place + 1 < trials.places; ++place) {
      TrialBit& entry = bits.emplace_back();
      entry.bit = dealt[2 * place + half];
      const std::uint64_t* column = &columns[entry.bit * trials.columns.stride];
      std::copy_n(column, Survey::glance_words, entry.glance);
      const std::uint64_t values = column[word] >> shift;
      entry.key =
          static_cast<int>(((values & 1U) == 0 ? values : ~values) >> 1 & ((1U << trials.key_bits) - 1));
    }
    bits.push_back({{}, 0, -1});
  }
}

}  // namespace

Cliques colliding_parities(const Survey& survey, const ParityBasis& known) {
  const Region region("kibu::finders::collisions");
  const std::vector<int>& eligible = survey.loose_bits();
  const int half = std::min(static_cast<int>(eligible.size()), most_colliding_bits) / 2;
  if (half < 3 || survey.shots() < Index{64} * Survey::glance_words || survey.is_lumpy()) return {};
  const int places = half + 1;
  const double sets_of_half = places * (places - 1.0) * (places - 2) / 6;
  const auto key_bits = static_cast<int>(std::ceil(std::log2(sets_of_half)));
  const double patience =
      std::min({patient_trials, patient_sets / (2 * sets_of_half), sets_of_half * places});
  const Index batch = std::clamp<Index>(slots_of_a_launch >> key_bits, 1, static_cast<Index>(patience));
  const CollisionTrials trials{survey.columns(),
                               survey.shots(),
                               std::max(faintest_collision, survey.background()),
                               places,
                               key_bits,
                               {},
                               zeros<Ordinals>("kibu::collisions::table", batch << key_bits),
                               zeros<Ordinals>("kibu::collisions::found", batch * places * places)};
  const std::vector<std::uint64_t> columns = to_host(survey.columns().words);
  ParityBasis up_to_five = known;
  ParityBasis up_to_six = known;
  Cliques sets;
  double wanted = patience;
  for (Index done = 0; static_cast<double>(done) < std::min(wanted, most_tried_sets / (2 * sets_of_half));) {
    std::vector<TrialBit> bits;
    for (const Index end = done + batch; done < end; ++done)
      deal_trial(done, trials, eligible, columns, bits);
    for (std::vector<int>& set : run_trials(trials, bits)) {
      const bool is_new = up_to_six.add(set);
      if (!(set.size() == 5 ? up_to_five.add(set) : is_new)) continue;
      sets.push_back(std::move(set));
      wanted = persistence * (2 * patience + static_cast<double>(done));
    }
  }
  return sets;
}

}  // namespace kibu::solver
