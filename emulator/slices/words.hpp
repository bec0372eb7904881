// The words in which values cross between tiles and gates, and the two event graphs that fill and empty them.
#pragma once

#include "emulator/slices/term_slicer.hpp"

namespace headrace::slices {

/// Values side by side in words of kWordBits.
class Words {
 public:
  /// Some bits of a term's code.
  struct Field {
    int term;
    Coded value;
    int first_bit;
    int bits;
    int word;
    int place;
  };

  /// False if they do not fit a word.
  bool add(int term, const Coded& value, int first_bit, int bits);

  const std::vector<Field>& fields() const { return fields_; }
  int count() const { return fields_.empty() ? 0 : fields_.back().word + 1; }
  /// The wire of each of the words' 32 bits, or kLow.
  std::vector<Wire> wires() const;

 private:
  std::vector<Field> fields_;
};

/// Stands for the words as an event's output.
Port word_port();

/// The event with the words as its one output.
EventGraph event_before(EventGraph event, const Words& entering);
/// The event with the words as its one input. Every value that it needs from the old inputs must be in them.
EventGraph event_after(EventGraph event, const Words& leaving);

}  // namespace headrace::slices
