// Lets Python call any kernel through one C signature: a range of items and 64-bit words.

#include <cstddef>
#include <type_traits>
#include <utility>

#define EXPORT extern "C" __attribute__((visibility("default")))

template <class T> T from_word(unsigned long long word) {
  if constexpr (std::is_pointer_v<T>) return reinterpret_cast<T>(word);
  else return static_cast<T>(word);
}

template <class... Parameters, std::size_t... Index>
void call_with_words(void (*kernel)(long long, long long, Parameters...), long long first,
                     long long end, const unsigned long long* words,
                     std::index_sequence<Index...>) {
  kernel(first, end, from_word<Parameters>(words[Index])...);
}

template <class... Parameters>
void call_with_words(void (*kernel)(long long, long long, Parameters...), long long first,
                     long long end, const unsigned long long* words) {
  call_with_words(kernel, first, end, words, std::index_sequence_for<Parameters...>{});
}
