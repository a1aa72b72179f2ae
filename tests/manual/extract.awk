# Joins the C++ blocks of a page into one program. Includes go to the top, and a block that starts with
# "// At namespace scope" goes before main. A page that has its own main keeps it.
# A block whose first line names a file, as "// ball.cpp" does, is a program of its own, which follow.sh builds.
/^```cpp/ { inside = 1; first = 1; block = "#line " (FNR + 1) " \"" FILENAME "\"\n"; next }
/^```/ && inside {
    inside = 0
    if (block ~ /\nint main\(/) has_main = outer = 1
    if (outer) before = before block; else body = body block
    next
}
inside {
    if (first) outer = /^\/\/ At namespace scope/
    if (first && /^\/\/ [a-z_]+\.cpp$/) { inside = 0; next }
    first = 0
    if (/^#include/) { includes = includes $0 "\n"; block = block "\n" } else block = block $0 "\n"
}
END {
    printf "%s%s", includes, before
    if (!has_main) printf "int main() {\n%s}\n", body
}
