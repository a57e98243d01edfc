#include "io/decoding/input.hpp"

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/platform/huge_pages.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/compression.hpp"
#include "io/decoding/encodings.hpp"
#include "io/decoding/npy.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

std::string shown_name(const Source& source) {
  return source.name == "-" && !source.bytes ? "standard input" : printable(source.name);
}

bool is_gzip(std::string_view bytes) { return starts_with(bytes, "\x1F\x8B"); }

/// Not even UTF-32 has this many zero bytes in a row.
void refuse_binary(std::string_view start, const Text& file) {
  if (may_be_numpy(start)) return;
  if (starts_with(start, "\xD0\xCF\x11\xE0"))
    file.fail("", "it is an Excel workbook; save the sheet as CSV, with the bit strings formatted as text");
  if (start.size() > 1 && start[0] == '\x80' && start[1] < 6)
    file.fail("", "it is a Python pickle; save it with json.dump");
  if (!is_gzip(start) && contains(start.substr(0, 4096), std::string_view("\0\0\0\0\0\0\0", 7))) {
    file.fail("", "it is binary data; kibu reads JSON, CSV and plain text, also gzipped");
  }
}

/// Touching a large buffer page by page takes longer than reading the file into it.
void reserve_in_huge_pages(std::string& bytes, std::size_t size) {
  bytes.reserve(size);
  platform::prefer_huge_pages(bytes.data(), size);
}

/// Holds what a pipe has given so far on disk, so that an endless one meets its limit in little memory.
class Spool {
 public:
  std::size_t size() const { return size_; }

  /// Takes the bytes if there is room for them.
  void take(std::string& bytes) {
    if (!file_ && !full_) file_.reset(std::tmpfile());
    full_ = full_ || !file_ ||
            pwrite(fileno(file_.get()), bytes.data(), bytes.size(), static_cast<off_t>(size_)) !=
                static_cast<ssize_t>(bytes.size());
    if (full_) return;
    size_ += bytes.size();
    bytes.clear();
  }

  /// Puts all that was taken before the bytes.
  bool give_back(std::string& bytes) const {
    if (size_ == 0) return true;
    std::string all;
    reserve_in_huge_pages(all, size_ + bytes.size() + text_padding);
    all.resize(size_);
    if (std::fread(all.data(), 1, size_, file_.get()) != size_) return false;
    bytes = std::move(all.append(bytes));
    return true;
  }

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
  std::size_t size_ = 0;
  bool full_ = false;
};

/// Text copied from a chat or a notebook may still have its code fence. Blanking it keeps the line numbers.
void blank_code_fence(std::string& content) {
  const std::string_view inner = trimmed(content);
  if (inner.size() < 6 || !starts_with(inner, "```") || !ends_with(inner, "```")) return;
  const auto begin = static_cast<std::size_t>(inner.data() - content.data());
  content.resize(begin + inner.size() - 3);
  content.erase(begin, content.find_first_of("\r\n", begin) - begin);
}

}  // namespace

void Text::fail(const std::string& place, const std::string& message) const {
  throw InputError(name + ": " + (place.empty() ? "" : place + ": ") + message);
}

std::string read_source(const Source& source) {
  if (source.bytes) return *source.bytes;
  const Text file{shown_name(source), ""};
  const auto close_file = [](std::FILE* opened) { return opened == stdin ? 0 : std::fclose(opened); };
  const std::unique_ptr<std::FILE, decltype(close_file)> stream(
      source.name == "-" ? stdin : std::fopen(source.name.c_str(), "rbe"), close_file);
  if (!stream) file.fail("", std::string("cannot open it: ") + std::strerror(errno));
  struct stat status {};
  const bool sized = fstat(fileno(stream.get()), &status) == 0 && S_ISREG(status.st_mode);
  const std::size_t limit = sized ? max_file_bytes : max_stream_bytes;
  const std::string too_large =
      "it is larger than the limit of " + describe_bytes(static_cast<double>(limit));
  const auto expected = static_cast<std::size_t>(sized ? status.st_size : 0);
  if (expected > limit) file.fail("", too_large);

  std::string bytes;
  reserve_in_huge_pages(bytes, expected + text_padding);
  Spool spool;
  for (;;) {
    if (!sized && bytes.size() >= std::size_t{16} << 20) spool.take(bytes);
    const std::size_t before = bytes.size();
    const std::size_t wanted =
        std::min<std::size_t>(1 << 18, sized && before <= expected ? expected - before + 1 : 1 << 16);
    bytes.resize(before + wanted);
    bytes.resize(before + std::fread(&bytes[before], 1, wanted, stream.get()));
    if (before + spool.size() == 0) refuse_binary(bytes, file);
    if (spool.size() + bytes.size() > limit) file.fail("", too_large);
    if (bytes.size() < before + wanted) break;
  }
  if (std::ferror(stream.get()) != 0 || !spool.give_back(bytes))
    file.fail("", std::string("cannot read it: ") + std::strerror(errno));
  return bytes;
}

Text load_bytes(const Source& source) {
  Text text{shown_name(source), read_source(source)};
  try {
    if (is_gzip(text.content)) text.content = inflated(text.content);
  } catch (const InputError& error) {
    text.fail("", error.what());
  }
  if (is_gzip(text.content)) text.fail("", "it is compressed twice; unpack it once");
  refuse_binary(text.content, text);
  return text;
}

Text load_text(const Source& source) { return as_text(load_bytes(source)); }

Text as_text(Text text) {
  if (may_be_numpy(text.content))
    text.fail("", text.content[0] == 'P' ? zip_refusal(text.content)
                                         : "it is a NumPy array, but text is needed here");
  if (!convert_to_utf8(text.content)) text.fail("", "its UTF-16 or UTF-32 text is cut short");
  blank_code_fence(text.content);
  if (trimmed(text.content).empty()) text.fail("", "it is empty");
  text.content.reserve(text.content.size() + text_padding);
  return text;
}

}  // namespace kibu::io
