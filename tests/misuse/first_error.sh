#!/usr/bin/env bash
# first_error.sh WORDS COMPILER ARGUMENTS... passes if the first error has the words.
# In a constant expression, clang puts the cause in a note, so the first of those counts too.
words=$1
shift
first=$(LC_ALL=C "$@" 2>&1 | grep -E ': error:|note: non-constexpr function' | head -n 2)
echo "$first"
[[ $(head -n 1 <<<"$first"; grep 'note: ' <<<"$first") == *"$words"* ]]
