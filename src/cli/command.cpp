#include "cli/command.hpp"

#include <algorithm>
#include <cstdio>
#include <map>

#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <unistd.h>

#include "cli/backend_checks.hpp"
#include "core/platform/host.hpp"
#include "core/text/text.hpp"
#include "io/config/config_file.hpp"
#include "kibu/error.hpp"
#include "kibu/version.hpp"
#include "runtime/devices.hpp"
#include "runtime/launcher.hpp"
#include "runtime/runtime.hpp"

namespace kibu::cli {
namespace {

using config::Spec;

std::string overview(const std::vector<Command>& commands) {
  std::string text =
      "kibu corrects the readout errors of quantum computers.\n\nUsage: kibu COMMAND [OPTIONS]\n\n";
  for (const Command& command : commands)
    text += "  " + command.name + std::string(12 - command.name.size(), ' ') + command.summary + '\n';
  return text + "\n`kibu COMMAND --help` lists a command's options; `kibu --version` gives the version.\n";
}

CLI::Option* add_option(CLI::App& app, const Command& command, const Spec& spec) {
  if (spec.kind == Spec::flag) return app.add_flag(spec.flag_name())->description(spec.help);
  const bool positional = spec.key == command.positional;
  const std::string names =
      (spec.key == "output" ? "-o," : "") + spec.flag_name() + (positional ? "," + spec.key + "_" : "");
  CLI::Option* option = app.add_option(names)->description(spec.help)->type_name(spec.placeholder);
  const bool repeats = spec.kind == Spec::several || spec.kind == Spec::lists;
  if (repeats && positional) option->expected(1, -1)->allow_extra_args();
  return option->multi_option_policy(repeats ? CLI::MultiOptionPolicy::TakeAll
                                             : CLI::MultiOptionPolicy::TakeLast);
}

std::string help_of(const Command& command) {
  std::string usage = "Usage: kibu " + command.name;
  std::string options;
  for (const Spec& spec : command.specs) {
    if (spec.key == command.positional) usage += ' ' + spec.placeholder;
    const std::string left =
        (spec.key == "output" ? "  -o, " : "  ") + spec.flag_name() + ' ' + spec.placeholder;
    options += left + (left.size() < 28 ? std::string(28 - left.size(), ' ') : '\n' + std::string(28, ' ')) +
               spec.help + '\n';
  }
  return command.summary + "\n\n" + usage + " [OPTIONS]\n\n" + options;
}

void run_command_line(const Command& command, int count, const char* const* words,
                      const Communicator& ranks) {
  CLI::App app;
  app.allow_extras();
  std::vector<std::string> flags;
  std::map<std::string, const CLI::Option*> options;
  for (const Spec& spec : command.specs) {
    options[spec.key] = add_option(app, command, spec);
    flags.push_back(spec.flag_name());
  }
  try {
    app.parse(count, words);
  } catch (const CLI::CallForHelp&) {
    return print(ranks, help_of(command));
  } catch (const CLI::ParseError& error) {
    throw InputError("bad_option", std::string(error.what()) + "; see `kibu " + command.name + " --help`");
  }
  for (const std::string& extra : app.remaining()) {
    if (extra == "--") continue;
    throw InputError(
        "bad_option",
        starts_with(extra, "-")
            ? "unknown option " + in_quotes(extra) + suggest(extra.substr(0, extra.find('=')), flags)
            : "unexpected argument " + in_quotes(extra) + "; see `kibu " + command.name + " --help`");
  }
  config::Settings settings(command.specs);
  for (const Spec& spec : command.specs) {
    const std::vector<std::string>& given = options.at(spec.key)->results();
    if (!given.empty())
      settings.set(spec.key, spec.kind == Spec::several || spec.kind == Spec::lists
                                 ? given
                                 : std::vector{given.back()});
  }
  command.run(settings, ranks);
}

void dispatch(int count, const char* const* words, const Communicator& ranks) {
  const std::vector<Command> commands{mitigate_command(), run_command(), calibrate_command(),
                                      simulate_command(), backends_command()};
  if (count < 2) throw InputError("bad_option", "a command is needed\n\n" + overview(commands));
  const std::string name = words[1];
  if (name == "--help" || name == "-h" || name == "help") return print(ranks, overview(commands));
  if (name == "--version") return print(ranks, "kibu " KIBU_VERSION "\n");
  std::vector<std::string> names;
  for (const Command& command : commands) {
    if (command.name == name) return run_command_line(command, count - 1, words + 1, ranks);
    names.push_back(command.name);
  }
  throw InputError("bad_option", "unknown command " + in_quotes(name) + suggest(name, names));
}

}  // namespace

int main(int count, const char* const* words) {
  platform::reuse_freed_memory();
  platform::spin_less();
  backend::claim_process_for_kokkos();
  std::unique_ptr<boundary::Cluster> cluster;
  int status = 0;
  std::string message;
  try {
    if (count > 1 && words[1] == check_process_word) {  // which is no rank, even under a launcher
      serve_check({words + 2, words + count});
      return 0;
    }
    cluster = backend::join_cluster();
    backend::remember_devices_of(*cluster);
    dispatch(count, words, *cluster);
  } catch (const std::bad_alloc&) {
    status = 3;
    message = "out of memory";
  } catch (const std::exception& error) {
    status = dynamic_cast<const InputError*>(&error) != nullptr ? 2 : 3;
    message = error.what();
  }
  const auto report = [&] { print_to_standard_error("kibu: error: " + message + '\n'); };
  const bool first = (cluster ? cluster->rank() : backend::launcher_rank()) == 0;
  // Rank 0 speaks before leaving, because a launcher ends all ranks as soon as one exits with an error.
  if (status != 0 && first) report();
  if (cluster && !cluster->leave(status)) {
    if (!first) report();
    cluster->abort(status);
  }
  return cluster || first ? status : 0;
}

void print_to_standard_error(const std::string& text) { static_cast<void>(std::fputs(text.c_str(), stderr)); }

void print(const Communicator& ranks, const std::string& text) {
  if (ranks.rank() == 0) write_file("-", text);
}

void print_warnings(const Communicator& ranks, const std::vector<std::string>& messages) {
  for (const std::string& message : messages) {
    if (ranks.rank() == 0) print_to_standard_error("kibu: warning: " + printable(message) + '\n');
  }
}

config::Fetch fetch_for(const Communicator& ranks) {
  return [&ranks](const std::string& path) { return config::fetch(ranks, path); };
}

ProgressLine::ProgressLine(const Communicator& ranks)
    : enabled_(ranks.rank() == 0 && isatty(STDERR_FILENO) != 0) {}

ProgressLine::~ProgressLine() {
  if (shown_) print_to_standard_error("\r\033[K");
}

void ProgressLine::show(const std::string& text) {
  if (!enabled_ || clock_.seconds() < 0.3) return;
  shown_ = true;
  print_to_standard_error(
      fmt::format("\r\033[K{} ({:.0f} s)", printable(text).substr(0, 68), clock_.seconds()));
}

}  // namespace kibu::cli
