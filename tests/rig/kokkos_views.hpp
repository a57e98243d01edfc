#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

#include "limits.hpp"

namespace Kokkos {

struct HostSpace {};
struct MemoryUnmanaged {};
struct DefaultHostExecutionSpace {};

struct DefaultExecutionSpace {
  static const char* name() { return "Cuda"; }
  static int concurrency() { return 2 * rig::most_lanes_in_team; }
};

struct Uninitialized {};
inline constexpr Uninitialized WithoutInitializing;
inline Uninitialized view_alloc(Uninitialized tag, const std::string& /*label*/) { return tag; }
using std::make_pair;

/// Copies that kernels make do not count, as in Kokkos.
class Owner {
 public:
  Owner() = default;
  explicit Owner(std::shared_ptr<void> memory) : memory_(std::move(memory)) {}
  Owner(const Owner& other) : memory_(rig::in_kernel() ? nullptr : other.memory_) {}
  Owner(Owner&&) = default;
  Owner& operator=(Owner other) {
    memory_.swap(other.memory_);
    return *this;
  }
  ~Owner() = default;

 private:
  std::shared_ptr<void> memory_;
};

template <class Pointer, class Space = DefaultExecutionSpace, class Traits = void, class = void>
class View {
 public:
  using value_type = std::remove_pointer_t<Pointer>;
  using non_const_value_type = std::remove_const_t<value_type>;
  using non_const_type = View<non_const_value_type*, Space>;
  using device_type = Space;
  static constexpr bool on_device = !std::is_same_v<Space, HostSpace>;

  View() = default;
  View(Pointer data, std::size_t count, Owner owner = {})
      : data_(data), count_(count), owner_(std::move(owner)) {}

  View(Uninitialized /*tag*/, std::size_t count) : count_(count) {
    const std::size_t bytes = count * sizeof(value_type);
    if (count == 0) return;
    void* data = on_device ? rig::allocate(bytes) : operator new(bytes);
    owner_ = Owner(
        {data, [bytes](void* memory) { on_device ? rig::release(memory, bytes) : operator delete(memory); }});
    data_ = static_cast<Pointer>(data);
  }

  View(const std::string& label, std::size_t count) : View(WithoutInitializing, count) {
    if (on_device) rig::require_range_fits(label.c_str(), count);
    const rig::DeviceAccess access;
    std::fill_n(data_, count, value_type{});
  }

  value_type& operator()(std::size_t index) const {
    if (index >= count_) rig::fail("an index is out of bounds");
    if (!on_device && rig::in_kernel()) rig::fail("a kernel reads a host view");
    return data_[index];
  }

  Pointer data() const { return data_; }
  std::size_t extent(int /*dimension*/) const { return count_; }
  std::size_t span() const { return count_; }
  View part(std::size_t begin, std::size_t end) const { return {data_ + begin, end - begin, owner_}; }

 private:
  Pointer data_ = nullptr;
  std::size_t count_ = 0;
  Owner owner_;
};

struct LayoutLeft {};

template <class T>
class View<T**, LayoutLeft, DefaultExecutionSpace, MemoryUnmanaged> {
 public:
  View(T* data, std::size_t rows, std::size_t columns) : data_(data), rows_(rows), columns_(columns) {}

  T& operator()(std::size_t row, std::size_t column) const {
    if (row >= rows_ || column >= columns_) rig::fail("an index is out of bounds");
    return data_[column * rows_ + row];
  }
  std::size_t extent(int dimension) const { return dimension == 0 ? rows_ : columns_; }

 private:
  T* data_;
  std::size_t rows_;
  std::size_t columns_;
};

template <class Whole, class Range>
Whole subview(const Whole& view, Range range) {
  return view.part(range.first, range.second);
}

template <class Target, class Source>
void deep_copy(const Target& target, const Source& source, const char* caller = __builtin_FUNCTION()) {
  if constexpr (std::is_arithmetic_v<Source>) {
    rig::require_range_fits(caller, target.extent(0));
    const rig::DeviceAccess access;
    std::fill_n(target.data(), target.extent(0), source);
  } else {
    if (target.extent(0) != source.extent(0)) rig::fail("deep_copy between views of different sizes");
    if (source.extent(0) > 0 && rig::planted("host_read", caller)) *target.data() = source(0);
    const rig::DeviceAccess access;
    std::copy_n(source.data(), source.extent(0), target.data());
    if constexpr (std::is_same_v<typename Target::value_type, double>) {
      if (target.extent(0) > 2 && rig::planted("wrong_copy", caller)) *target.data() += 0.25;
    }
  }
}

template <class Source>
View<typename Source::value_type*, HostSpace> create_mirror_view(const Source& view) {
  return {std::string(), view.extent(0)};
}

}  // namespace Kokkos
