# compare.awk PRINTED PAGE checks that the lines of the page's `output` blocks were printed, in the same order.
# Rounding differs among compilers and processors. So a decimal number may be off by one in its last digit, and a
# count by 5%.
function is_number(word) { return word ~ /^-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?$/ }

function allowed_difference(word,    parts, point) {
    if (word !~ /[.e]/) return 0.05 * (word < 0 ? -word : word)
    split(word, parts, "e")
    point = index(parts[1], ".")
    return 1.01 * 10 ^ (parts[2] - (point ? length(parts[1]) - point : 0))
}

function agree(shown, printed,    a, b, n, i, difference) {
    n = split(shown, a, /[ ,;:()]+/)
    if (n != split(printed, b, /[ ,;:()]+/)) return 0
    for (i = 1; i <= n; ++i) {
        if (is_number(a[i]) && is_number(b[i])) {
            difference = a[i] - b[i]
            if ((difference < 0 ? -difference : difference) > allowed_difference(a[i])) return 0
        } else if (a[i] != b[i]) return 0
    }
    return 1
}

FILENAME == ARGV[1] { printed[++count] = $0; next }
/^```/ { inside = /^```output$/; next }
inside {
    for (line = matched + 1; line <= count && !agree($0, printed[line]); ++line) {}
    if (line <= count) matched = line
    else { print FILENAME ":" FNR ": this line was not printed: " $0; failed = 1 }
}
END { exit failed }
