// Joins lambdas into one visitor, so that std::visit demands a case for every type of a variant.
#pragma once

namespace headrace {

template <class... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

}  // namespace headrace
