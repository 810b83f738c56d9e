// Lets Python call any kernel through one C signature: a range of items and 64-bit words.

#include <cstddef>
#include <cstring>
#include <utility>

#define EXPORT extern "C" __attribute__((visibility("default")))

template <class T> T from_word(unsigned long long word) {
  static_assert(sizeof(T) == sizeof word);
  T value;
  std::memcpy(&value, &word, sizeof word);
  return value;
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
