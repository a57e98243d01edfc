#include "io/decoding/input.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <memory>

#include <iconv.h>
#include <simdjson.h>
#include <sys/stat.h>
#include <yaml-cpp/binary.h>
#include <zlib.h>

#include "core/platform/huge_pages.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/npy.hpp"

namespace kibu::io {
namespace {

constexpr std::size_t max_file_bytes = std::size_t{2} << 30;
constexpr std::string_view replacement = "\uFFFD";

std::string shown_name(const Source& source) {
  return source.name == "-" && !source.bytes ? "standard input" : printable(source.name);
}

/// All that `fill(piece, room)` gives, until it returns a size of 0.
template <class Fill>
std::string read_bounded(std::size_t expected, std::size_t limit, const std::string& excess, Fill fill) {
  const auto check = [&](std::size_t size) {
    if (size > limit)
      throw InputError("too_large",
                       excess + " than the limit of " + describe_bytes(static_cast<double>(limit)));
  };
  check(expected);
  std::string bytes;
  bytes.reserve(expected + simdjson::SIMDJSON_PADDING);  // saves the JSON parser a copy
  // Touching a large buffer page by page takes longer than reading the file into it.
  platform::prefer_huge_pages(bytes.data(), bytes.capacity());
  std::vector<char> piece(1 << 16);
  while (const std::size_t size = fill(piece.data(), piece.size())) {
    check(bytes.size() + size);
    bytes.append(piece.data(), size);
  }
  return bytes;
}

/// As UTF-8, by the C library. Faults in UTF-8 are replaced, since they are mostly accents in a title.
std::string converted(std::string& bytes, const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(converter) == -1)
    throw MachineError("unsupported",
                       "this system's iconv cannot read " + encoding + "; save the file as UTF-8");
  const std::unique_ptr<void, int (*)(iconv_t)> guard(converter, iconv_close);
  char* next = bytes.data();
  std::size_t left = bytes.size();
  return read_bounded(0, max_file_bytes, "it is larger", [&](char* piece, std::size_t room) {
    char* end = piece;
    room -= replacement.size();
    if (iconv(converter, &next, &left, &end, &room) == static_cast<std::size_t>(-1) && errno != E2BIG) {
      if (encoding != "UTF-8")
        throw InputError("bad_file", "its " + encoding + " text is damaged or cut short");
      end += replacement.copy(end, replacement.size());
      ++next;
      --left;
    }
    return static_cast<std::size_t>(end - piece);
  });
}

/// UTF-8, unless a byte-order mark says otherwise.
std::string decoded_text(std::string bytes) {
  using std::string_view_literals::operator""sv;
  if (starts_with(bytes, "\xFF\xFE\0\0"sv) || starts_with(bytes, "\0\0\xFE\xFF"sv))
    return converted(bytes, "UTF-32");
  if (starts_with(bytes, "\xFF\xFE") || starts_with(bytes, "\xFE\xFF")) return converted(bytes, "UTF-16");
  return as_utf8(std::move(bytes));
}

}  // namespace

void Text::fail(const std::string& place, const std::string& message) const {
  const char* cause = contains(message, replacement)
                          ? "; \uFFFD stands for a byte that is not UTF-8, such as a no-break space in "
                            "Windows-1252; save the file as UTF-8"
                          : "";
  throw FileError(place.empty() ? name : name + ": " + place, {code, message + cause});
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
  const auto fill = [&](char* piece, std::size_t room) {
    return std::feof(stream.get()) != 0 ? 0 : std::fread(piece, 1, room, stream.get());
  };
  std::string bytes = placing_errors(file.name, [&] {
    return read_bounded(sized ? status.st_size : 0, sized ? max_file_bytes : max_stream_bytes, "it is larger",
                        fill);
  });
  if (std::ferror(stream.get()) != 0) file.fail("", std::string("cannot read it: ") + std::strerror(errno));
  return bytes;
}

Text load_bytes(const Source& source) {
  Text text{shown_name(source), read_source(source)};
  std::string& bytes = text.content;
  constexpr std::string_view gzip = "\x1F\x8B";
  if (starts_with(bytes, gzip)) bytes = placing_errors(text.name, [&] { return inflated(bytes); });
  if (starts_with(bytes, gzip)) text.fail("", "it is compressed twice; unpack it once");
  if (starts_with(bytes, "\xD0\xCF\x11\xE0"))
    text.fail("", "it is an Excel workbook; save the sheet as CSV, with the bit strings formatted as text");
  if (bytes.size() > 1 && bytes[0] == '\x80' && bytes[1] < 6)
    text.fail("", "it is a Python pickle; save it with json.dump");
  return text;
}

Text load_text(const Source& source) { return as_text(load_bytes(source)); }

Text as_text(Text text) {
  std::string& content = text.content;
  if (may_be_numpy(content))
    text.fail("", content[0] == 'P' ? zip_refusal(content) : "it is a NumPy array, but text is needed here");
  content = placing_errors(text.name, [&] { return decoded_text(std::move(content)); });
  while (starts_with(content, "\uFEFF")) content.erase(0, 3);
  content.erase(content.find_last_not_of('\x1A') + 1);  // DOS ends a file with it
  if (const auto nul = std::find(content.begin(), content.end(), '\0'); nul != content.end())
    text.fail("line " + std::to_string(std::count(content.begin(), nul, '\n') + 1),
              "it has a NUL byte, so it is damaged, binary data, or UTF-16 or UTF-32 without a byte-order "
              "mark; kibu reads JSON, CSV and plain text in UTF-8, also gzipped");
  if (trimmed(content).empty()) text.fail("", "it is empty");
  return text;
}

std::string as_utf8(std::string bytes) {
  return bytes.empty() || simdjson::validate_utf8(bytes) ? std::move(bytes) : converted(bytes, "UTF-8");
}

std::string inflated(std::string_view packed, bool has_header) {
  z_stream stream{};
  constexpr int either_header = 15 + 32;
  if (inflateInit2(&stream, has_header ? either_header : -15) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> guard(&stream, inflateEnd);
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
  stream.avail_in = static_cast<uInt>(packed.size());
  bool ended = false;
  return read_bounded(0, max_stream_bytes, "it unpacks to more", [&](char* piece, std::size_t room) {
    stream.next_out = reinterpret_cast<Bytef*>(piece);
    stream.avail_out = static_cast<uInt>(room);
    while (!ended && stream.avail_out > 0) {
      const int status = inflate(&stream, Z_NO_FLUSH);
      if (status == Z_OK) continue;
      if (status != Z_STREAM_END) throw InputError("bad_file", "the compressed data is damaged or cut short");
      ended = stream.avail_in == 0 || *stream.next_in == 0;
      inflateReset(&stream);  // gzip files can be concatenated
    }
    return room - stream.avail_out;
  });
}

std::string from_base64(std::string_view text) {
  // yaml-cpp 0.7 reads outside its table for a byte beyond ASCII.
  const bool is_ascii = std::all_of(text.begin(), text.end(), [](unsigned char c) { return c < 128; });
  const std::vector<unsigned char> bytes = YAML::DecodeBase64(is_ascii ? std::string(text) : "");
  if (bytes.empty() && !text.empty()) throw InputError("bad_file", "it is not base64");
  return {bytes.begin(), bytes.end()};
}

}  // namespace kibu::io
