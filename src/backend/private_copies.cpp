#include "backend/private_copies.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <map>
#include <sstream>
#include <vector>

#include <dlfcn.h>
#include <elf.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kibu/error.hpp"
#include "platform/mapped_file.hpp"

namespace kibu::backend {
namespace {

constexpr std::string_view kokkos_mark = "kokkos";

template <class T>
T record_at(std::string_view bytes, std::size_t offset) {
  if (offset > bytes.size() || bytes.size() - offset < sizeof(T))
    throw MachineError("one of its libraries is damaged");
  T record{};
  std::memcpy(&record, bytes.data() + offset, sizeof record);
  return record;
}

/// Calls visit(offset of an entry, offset of its strings) for the sections of a type.
template <class Entry, class Visit>
void for_entries(std::string_view bytes, std::uint32_t type, Visit visit) {
  const auto header = record_at<Elf64_Ehdr>(bytes, 0);
  const auto section_at = [&](std::size_t number) {
    return record_at<Elf64_Shdr>(bytes, header.e_shoff + number * header.e_shentsize);
  };
  for (std::size_t number = 0; number < header.e_shnum; ++number) {
    const Elf64_Shdr section = section_at(number);
    for (std::size_t at = 0; section.sh_type == type && at < section.sh_size; at += sizeof(Entry))
      visit(section.sh_offset + at, section_at(section.sh_link).sh_offset);
  }
}

/// Where the names with a tag of the dynamic section begin.
std::vector<std::size_t> names_tagged(std::string_view bytes, std::int64_t tag) {
  std::vector<std::size_t> places;
  for_entries<Elf64_Dyn>(bytes, SHT_DYNAMIC, [&](std::size_t at, std::size_t strings) {
    const auto entry = record_at<Elf64_Dyn>(bytes, at);
    if (entry.d_tag == tag && strings + entry.d_un.d_val < bytes.size())
      places.push_back(strings + entry.d_un.d_val);
  });
  return places;
}

/// The loader would merge unique symbols across all copies.
void weaken_unique_symbols(std::string& bytes) {
  for_entries<Elf64_Sym>(bytes, SHT_DYNSYM, [&](std::size_t at, std::size_t /*strings*/) {
    const unsigned char info = record_at<Elf64_Sym>(bytes, at).st_info;
    if (ELF64_ST_BIND(info) == STB_GNU_UNIQUE)
      bytes[at + offsetof(Elf64_Sym, st_info)] = ELF64_ST_INFO(STB_WEAK, ELF64_ST_TYPE(info));
  });
}

class PrivateLoad {
 public:
  void* open(const std::string& path, std::string_view original, bool is_module) {
    std::string bytes(original);
    for (const std::int64_t tag : {DT_RPATH, DT_RUNPATH}) {
      for (const std::size_t place : names_tagged(bytes, tag)) add_folders(&bytes[place], path);
    }
    std::vector<void*> needed;
    for (const std::size_t place : names_tagged(bytes, DT_NEEDED)) {
      const std::string name = &bytes[place];
      if (!rename(bytes, place)) continue;

      if (libraries_.count(name) == 0) {
        const std::string found = locate(name);
        libraries_[name] = found.empty() ? nullptr : open(found, platform::MappedFile(found).bytes(), false);
      }
      if (libraries_[name] == nullptr) return nullptr;
      needed.push_back(libraries_[name]);
    }
    for (const std::size_t place : names_tagged(bytes, DT_SONAME)) rename(bytes, place);
    weaken_unique_symbols(bytes);
    leave_variables_to(needed, bytes);
    // It stays open, since its number is the copy's name.
    const int copy = memfd_create("kibu-module", MFD_CLOEXEC);
    if (copy < 0 || write(copy, bytes.data(), bytes.size()) != static_cast<ssize_t>(bytes.size()))
      throw MachineError("cannot make another copy of " + path);
    const bool hides_callers =
        (!needed.empty() || !is_module) && dlsym(RTLD_DEFAULT, "_ZN6Kokkos14is_initializedEv") != nullptr;
    return dlopen(("/proc/self/fd/" + std::to_string(copy)).c_str(),
                  RTLD_NOW | RTLD_LOCAL | (hides_callers ? RTLD_DEEPBIND : 0));
  }

 private:
  /// The libraries are loaded first, and have settled on their own definition of each inline variable.
  static void leave_variables_to(const std::vector<void*>& libraries, std::string& bytes) {
    for_entries<Elf64_Sym>(bytes, SHT_DYNSYM, [&](std::size_t at, std::size_t strings) {
      auto symbol = record_at<Elf64_Sym>(bytes, at);
      const bool is_variable =
          ELF64_ST_TYPE(symbol.st_info) == STT_OBJECT || ELF64_ST_TYPE(symbol.st_info) == STT_TLS;
      if (!is_variable || ELF64_ST_BIND(symbol.st_info) != STB_WEAK ||
          strings + symbol.st_name >= bytes.size())
        return;
      const auto defines_it = [&](void* library) {
        return dlsym(library, &bytes[strings + symbol.st_name]) != nullptr;
      };
      if (std::none_of(libraries.begin(), libraries.end(), defines_it)) return;
      symbol.st_shndx = SHN_UNDEF;
      symbol.st_value = 0;
      std::memcpy(&bytes[at], &symbol, sizeof symbol);
    });
  }

  /// Gives one of Kokkos' libraries this load's name, which is as long.
  bool rename(std::string& bytes, std::size_t place) const {
    const std::size_t mark = std::string_view(&bytes[place]).find(kokkos_mark);
    if (mark != std::string_view::npos) bytes.replace(place + mark, kokkos_mark.size(), tag_);
    return mark != std::string_view::npos;
  }

  void add_folders(const std::string& list, const std::string& owner) {
    std::istringstream folders(list);
    for (std::string folder; std::getline(folders, folder, ':');)
      folders_.push_back(
          folder.rfind("$ORIGIN", 0) == 0 ? owner.substr(0, owner.rfind('/')) + folder.substr(7) : folder);
  }

  /// The module's own folders come first: a CPU's Kokkos and a GPU's have the same names.
  std::string locate(const std::string& name) const {
    for (std::string path : folders_) {
      if (access(path.append("/").append(name).c_str(), R_OK) == 0) return path;
    }
    void* library = dlopen(name.c_str(), RTLD_LAZY | RTLD_LOCAL);
    const link_map* loaded = nullptr;
    return library != nullptr && dlinfo(library, RTLD_DI_LINKMAP, &loaded) == 0 ? loaded->l_name : "";
  }

  static inline std::atomic<int> loads{100000};
  std::string tag_ = std::to_string(loads++);
  std::vector<std::string> folders_;
  std::map<std::string, void*> libraries_;
};

}  // namespace

void* open_privately(const std::string& path, std::string_view bytes) {
  const auto names_kokkos = [&](std::size_t place) {
    return bytes.substr(place, bytes.find('\0', place) - place).find(kokkos_mark) != std::string_view::npos;
  };
  const std::vector<std::size_t> needed = names_tagged(bytes, DT_NEEDED);
  if (std::none_of(needed.begin(), needed.end(), names_kokkos) &&
      dlopen(path.c_str(), RTLD_NOW | RTLD_NOLOAD) == nullptr)
    return dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  return PrivateLoad().open(path, bytes, true);
}

}  // namespace kibu::backend
