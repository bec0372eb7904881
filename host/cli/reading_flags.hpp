// The flags that say how data files are to be read, for every command that reads any.
#pragma once

#include <CLI/CLI.hpp>

#include "headrace/data_files.hpp"

namespace headrace::cli {

inline void add_reading_flags(CLI::App* command, ReadOptions& options) {
  command->add_option("--array", options.arrays, "The array or pandas frame that feeds an input")
      ->type_name("[INPUT=]NAME")
      ->allow_extra_args(false);
  command
      ->add_option("--columns", options.columns,
                   "A table's columns that feed the inputs: names, numbers from 1, or FIRST:LAST")
      ->type_name("[INPUT=]A,B,...")
      ->allow_extra_args(false);
  // A pattern file pads its link numbers with zeros, which CLI11 alone would read as octal.
  const auto decimal = [](const std::string& text) {
    return text.substr(std::min(text.find_first_not_of('0'), text.size() - 1));
  };
  command->add_option("--links", options.links, "The links of a pattern file to read, in order")
      ->type_name("N,N,...")
      ->delimiter(',')
      ->transform(decimal)
      ->allow_extra_args(false);
  command
      ->add_option("--link-turns", options.link_turns, "How many groups of a pattern file's links take events in turn")
      ->transform(decimal)
      ->check(CLI::Range(1, 1 << 16));
  const auto set_order = [&options](const std::string& name) {
    options.link_order = name == "links" ? LinkOrder::Links : LinkOrder::Frames;
  };
  command
      ->add_option_function<std::string>("--link-order", set_order,
                                         "Whether an event's words fill frame after frame, or link after link")
      ->check(CLI::IsMember({"frames", "links"}));
}

}  // namespace headrace::cli
