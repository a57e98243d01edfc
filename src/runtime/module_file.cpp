#include "runtime/module_file.hpp"

#include <algorithm>
#include <functional>

#include <dlfcn.h>
#include <zlib.h>

namespace kibu::backend {
namespace {

constexpr std::string_view checksum_mark = "kibu-crc32";
constexpr std::size_t checksum_size = checksum_mark.size() + sizeof(std::uint32_t);

std::string checksum_of(std::string_view bytes) {
  const auto sum =
      static_cast<std::uint32_t>(crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
  return std::string(checksum_mark).append(reinterpret_cast<const char*>(&sum), sizeof sum);
}

/// Packagers' tools drop the checksum. Truncation shows even so.
bool is_intact(std::string_view bytes) {
  if (!platform::is_whole_library(bytes)) return false;
  const std::string_view checksum = bytes.substr(bytes.size() - checksum_size);
  return checksum.substr(0, checksum_mark.size()) != checksum_mark ||
         checksum == checksum_of(bytes.substr(0, bytes.size() - checksum_size));
}

std::string field_of(std::string_view description, const std::string& name) {
  const std::size_t at = description.find(' ' + name + '=');
  if (at == std::string_view::npos) return "";
  const std::string_view rest = description.substr(at + name.size() + 2);
  return std::string(rest.substr(0, rest.find(' ')));
}

std::string dotted(const std::string& version) {
  const long number = std::strtol(version.c_str(), nullptr, 10);
  return std::to_string(number / 10000) + '.' + std::to_string(number / 100 % 100) + '.' +
         std::to_string(number % 100);
}

}  // namespace

std::string with_checksum(std::string bytes) { return bytes += checksum_of(bytes); }

ModuleFile inspect_module(const std::string& path) {
  ModuleFile file{path, platform::MappedFile(path), "", ""};
  const std::string_view bytes = file.contents.bytes();
  if (!is_intact(bytes))
    throw MachineError("bad_module", "its module " + path + " is damaged; build or install kibu again");
  constexpr std::string_view mark = "kibu-module abi=";
  const std::string_view rest = bytes.substr(
      std::search(bytes.begin(), bytes.end(), std::boyer_moore_horspool_searcher(mark.begin(), mark.end())) -
      bytes.begin());
  const std::string_view description = rest.substr(0, rest.find('\0'));
  const std::string abi = field_of(description, "abi");
  if (abi != KIBU_MODULE_ABI) {
    throw MachineError("bad_module", "its module " + path + " is from another version of kibu (" +
                                         (abi.empty() ? "unknown" : abi.substr(0, 40)) +
                                         ", not " KIBU_MODULE_ABI "); build or install kibu again");
  }
  file.kokkos_version = dotted(field_of(description, "kokkos"));
  file.target = field_of(description, "target");
  file.holds_kokkos = field_of(description, "linked") == "statically";
  return file;
}

const boundary::Module& load_module(const ModuleFile& file) {
  void* library = platform::load_library_anew(file.path, file.contents.bytes());
  void* entry = library != nullptr ? dlsym(library, "kibu_module") : nullptr;
  if (entry == nullptr)
    throw MachineError("bad_module", std::string("its module cannot be loaded: ") + dlerror());
  return *reinterpret_cast<const boundary::Module* (*)()>(entry)();
}

}  // namespace kibu::backend
