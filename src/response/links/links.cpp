#include "response/links/links.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "kibu/error.hpp"
#include "response/factors.hpp"

namespace kibu {
namespace {

/// Up to this many bits, unfolding all of them costs nothing.
constexpr std::size_t cheap_neighbourhood = 14;

std::string fault_of(const LinkedReadout& link, const std::set<int>& known) {
  if (link.neighbours() > max_neighbours)
    return fmt::format("it has {} neighbours, but may have up to {}", link.neighbours(), max_neighbours);
  for (const std::vector<int>* list : {&link.prepared, &link.misread}) {
    for (const int other : *list) {
      if (known.count(other) == 0) return fmt::format("its neighbour {} has no block", other);
      if (other == link.qubit || std::count(list->begin(), list->end(), other) > 1)
        return fmt::format("qubit {} is listed twice", other);
    }
  }
  const std::size_t cells = std::size_t{2} << link.neighbours();
  if (link.rates.size() != cells || (!link.shots.empty() && link.shots.size() != cells))
    return fmt::format("it needs {} rates, and as many shots if any", cells);
  if (!std::all_of(link.rates.begin(), link.rates.end(), [](double rate) { return rate >= 0 && rate <= 1; }))
    return "a rate lies between 0 and 1";
  return std::all_of(link.shots.begin(), link.shots.end(),
                     [](double shots) { return shots >= 0 && shots <= 1e15; })
             ? ""
             : "shots lie between 0 and 1e15";
}

std::map<int, const Block*> blocks_by_qubit(const std::vector<Block>& blocks) {
  std::map<int, const Block*> block_of;
  for (const Block& block : blocks) block_of[block.qubits.front()] = &block;
  return block_of;
}

/// `chance(link, place)` stands in for each neighbour without a new number.
template <class Chance>
Links renumbered(const Links& links, const std::map<int, int>& numbers, Chance chance) {
  Links kept;
  for (const LinkedReadout& whole : links) {
    if (numbers.count(whole.qubit) == 0) continue;
    LinkedReadout& link = kept.emplace_back(whole);
    for (int place = whole.neighbours(); place-- > 0;) {
      if (numbers.count(whole.neighbour(place)) == 0) link = averaged_over(link, place, chance(whole, place));
    }
    link.qubit = numbers.at(link.qubit);
    for (std::vector<int>* list : {&link.prepared, &link.misread}) {
      for (int& other : *list) other = numbers.at(other);
    }
  }
  return kept;
}

std::set<int> outside_neighbours(const Links& links, const std::vector<int>& bits) {
  const std::set<int> held(bits.begin(), bits.end());
  std::set<int> outside;
  for (const LinkedReadout& link : links) {
    for (int place = 0; held.count(link.qubit) > 0 && place < link.neighbours(); ++place) {
      if (held.count(link.neighbour(place)) == 0) outside.insert(link.neighbour(place));
    }
  }
  return outside;
}

}  // namespace

void check_links(const Calibration& calibration) {
  if (calibration.links.empty()) return;
  const auto fail = [&](const std::string& message) {
    throw InputError("bad_calibration", calibration.source + ": " + message);
  };
  if (!calibration.cores.empty()) fail("it has both links and a matrix product operator; keep one");
  std::set<int> known;
  for (const Block& block : calibration.blocks) {
    if (block.size() != 1)
      fail("with links, every block is a single qubit; write a larger block as links too");
    known.insert(block.qubits.front());
  }
  std::set<int> linked;
  for (const LinkedReadout& link : calibration.links) {
    if (known.count(link.qubit) == 0 || !linked.insert(link.qubit).second)
      fail(fmt::format("qubit {} needs one block, and at most one entry among the links", link.qubit));
    if (const std::string fault = fault_of(link, known); !fault.empty())
      fail(fmt::format("the links of qubit {}: {}", link.qubit, fault));
  }
  for (const LinkedReadout* link : in_causal_order(calibration.links)) linked.erase(link->qubit);
  if (!linked.empty())
    fail("the \"misread\" neighbours form a loop among the qubits " +
         as_ranges({linked.begin(), linked.end()}));
}

std::vector<const LinkedReadout*> in_causal_order(const Links& links) {
  std::map<int, std::vector<std::size_t>> followers;
  for (const LinkedReadout& link : links) followers[link.qubit];
  std::vector<int> waiting(links.size());
  std::vector<const LinkedReadout*> order;
  for (std::size_t k = 0; k < links.size(); ++k) {
    for (const int cause : links[k].misread) {
      if (followers.count(cause) == 0) continue;
      followers[cause].push_back(k);
      ++waiting[k];
    }
    if (waiting[k] == 0) order.push_back(&links[k]);
  }
  for (std::size_t done = 0; done < order.size(); ++done) {
    for (const std::size_t k : followers[order[done]->qubit]) {
      if (--waiting[k] == 0) order.push_back(&links[k]);
    }
  }
  return order;
}

Links links_on_bits(const Calibration& calibration, const std::vector<int>& physical, Diagnostics& warnings) {
  if (calibration.links.empty()) return {};
  check_links(calibration);
  std::map<int, int> bit_of;
  std::set<int> repeated;
  for (std::size_t bit = 0; bit < physical.size(); ++bit) {
    if (physical[bit] != no_qubit && !bit_of.emplace(physical[bit], bit).second)
      repeated.insert(physical[bit]);
  }
  if (!repeated.empty())
    warnings
        .emplace_back("linked_qubit_repeated", "qubit " + as_ranges({repeated.begin(), repeated.end()}) +
                                                   " is measured again; only its first reading has links")
        .on_qubits({repeated.begin(), repeated.end()});
  if (const std::set<int> absent = outside_neighbours(calibration.links, physical); !absent.empty()) {
    warnings
        .emplace_back("neighbour_unmeasured",
                      "the readout depends on qubit " + as_ranges({absent.begin(), absent.end()}) +
                          ", which is not measured with the others, and is taken to be in state 0")
        .on_qubits({absent.begin(), absent.end()});
  }
  const std::map<int, const Block*> block_of = blocks_by_qubit(calibration.blocks);
  return renumbered(calibration.links, bit_of, [&](const LinkedReadout& link, int place) {
    const Block& neighbour = *block_of.at(link.neighbour(place));
    return link.is_misread(place) && neighbour.defect.empty() && neighbour.matrix.size() == 4
               ? std::clamp(neighbour.at(1, 0), 0.0, 1.0)
               : 0.0;
  });
}

Links links_among(const Links& links, const std::vector<Block>& blocks, const std::vector<int>& bits) {
  if (links.empty()) return {};
  std::map<int, int> place_of;
  for (const int bit : bits) place_of.emplace(bit, place_of.size());
  const std::map<int, const Block*> block_of = blocks_by_qubit(blocks);
  return renumbered(links, place_of, [&](const LinkedReadout& link, int place) {
    return usual_chance(link, place, *block_of.at(link.neighbour(place)));
  });
}

std::vector<int> with_neighbours(const Links& links, std::vector<int> bits) {
  for (bool first = true; !links.empty(); first = false) {
    const std::set<int> ring = outside_neighbours(links, bits);
    if (ring.empty() || (!first && bits.size() + ring.size() > cheap_neighbourhood)) break;
    bits.insert(bits.end(), ring.begin(), ring.end());
  }
  return bits;
}

bool reaches_outside(const Links& links, const std::vector<int>& bits) {
  return !links.empty() && !outside_neighbours(links, bits).empty();
}

LinkedReadout twirled(LinkedReadout link, const std::vector<double>& share_of_bit) {
  for (std::size_t axis = 0; axis <= link.prepared.size(); ++axis) {
    const double share = share_of_bit[axis == 0 ? link.qubit : link.prepared[axis - 1]];
    const std::vector<double> plain = link.rates;
    for (std::size_t cell = 0; cell < plain.size(); ++cell)
      link.rates[cell] += share * (plain[cell ^ (std::size_t{1} << axis)] - plain[cell]);
  }
  return link;
}

void misread_with_links(BitStrings& shots, const std::vector<Block>& blocks, Links links,
                        std::mt19937_64& random) {
  std::set<int> linked;
  for (const LinkedReadout& link : links) linked.insert(link.qubit);
  for (const Block& block : blocks) {
    if (linked.count(block.qubits.front()) == 0)
      links.push_back({block.qubits.front(), {}, {}, {block.at(1, 0), block.at(0, 1)}});
  }
  const std::vector<const LinkedReadout*> order = in_causal_order(links);
  BitStrings wrong(shots.width(), 1);
  for (std::size_t shot = 0; shot < shots.size(); ++shot) {
    for (const LinkedReadout* link : order) {
      const std::size_t causes = shots.value_of(shot, link->prepared) | wrong.value_of(0, link->misread)
                                                                            << link->prepared.size();
      if (static_cast<double>(random() >> 11) * 0x1p-53 <
          link->rates[2 * causes + (shots.bit(shot, link->qubit) ? 1 : 0)])
        wrong.flip(0, link->qubit);
    }
    for (std::size_t word = 0; word < shots.stride(); ++word)
      shots.words(shot)[word] ^= std::exchange(wrong.words(0)[word], 0);
  }
}

std::string describe_links(const Links& links, std::size_t most) {
  std::vector<std::pair<double, std::string>> lines;
  for (const LinkedReadout& link : links) {
    for (int place = 0; place < link.neighbours(); ++place) {
      const auto [without, with] = rates_by(link, place);
      const bool misread = link.is_misread(place);
      // A misreading is rare, so its effect counts for less.
      lines.emplace_back(
          -std::abs(with - without) * (misread ? 0.1 : 1),
          fmt::format(
              "  qubit {} is misread in {:.1f} % of shots when qubit {} is {}, and otherwise in {:.1f} %\n",
              link.qubit, 100 * with, link.neighbour(place), misread ? "misread" : "prepared as 1",
              100 * without));
    }
  }
  std::sort(lines.begin(), lines.end());
  std::string text;
  for (std::size_t k = 0; k < std::min(most, lines.size()); ++k) text += lines[k].second;
  return text;
}

}  // namespace kibu
