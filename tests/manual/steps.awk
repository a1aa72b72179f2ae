# Turns a page into a shell script that saves its files and runs its commands, in the page's order.
# A block is a file if its first line is a comment with only a file's name. A page without files gives no script.
/^```/ {
    if (is_file) script = script "END_OF_FILE\n"
    inside = first = !inside
    is_file = 0
    is_shell = /^```sh$/
    next
}
first && /^(\/\/|#) [A-Za-z_]+\.(cpp|gp|txt)$/ {
    has_files = is_file = 1
    script = script "cat >" $2 " <<'END_OF_FILE'\n"
}
{ first = 0 }
is_file || is_shell { script = script $0 "\n" }
END { if (has_files) printf "%s", script }
