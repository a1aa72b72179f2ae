#pragma once

// Writes curves as CSV into the working folder, and has gnuplot draw them in one style.
//
//     example::figure figure("decay");
//     auto& panel = figure.add({.title = "Decay", .x = "time t", .y = "y", .log_y = true});
//     panel.add("rk4", example::points).add(0.1, 0.905).add(0.2, 0.819);
//     figure.draw();      // decay.csv, decay.gp and decay.svg

#include <unistd.h>

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <list>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace example {

/// How a curve is drawn, in gnuplot's words.
struct style {
    const char* kind;
    const char* options;
    bool is_cloud = false;
};

inline constexpr style line{"lines", "lw 1.8"};
inline constexpr style thin_line{"lines", "lw 1"};
inline constexpr style dashed{"lines", "lw 1.4 dt (5, 4)"};
inline constexpr style points{"points", "ps 0.65"};
inline constexpr style line_points{"linespoints", "lw 1.6 ps 0.55"};
inline constexpr style area{"filledcurves closed", "lw 1.6 fs transparent solid 0.12 border"};
inline constexpr style dots{"points", "pt 7 ps 0.2", true}; ///< thousands of points; the figure becomes a PNG

/// Colours are numbered from 1 to 8. Unless told, each labelled curve takes the next, and any other the latest.
inline constexpr int grey = 9;

class curve {
public:
    curve(std::string label, style look, int colour) : label_(std::move(label)), look_(look), colour_(colour) {}

    curve& add(double x, double y) {
        points_.push_back({x, y});
        return *this;
    }

    /// Adds y(x) at evenly spaced x.
    template <class Function>
    curve& sample(double from, double to, const Function& y, int intervals = 200) {
        for (int i = 0; i <= intervals; ++i) {
            const double x = i == intervals ? to : from + (to - from) * i / intervals;
            add(x, y(x));
        }
        return *this;
    }

private:
    friend class panel;

    struct point {
        double x, y;
    };

    std::string label_;
    style look_;
    int colour_;
    std::vector<point> points_;
};

struct axes {
    const char* title = "";
    const char* x = "";
    const char* y = "";
    bool log_x = false;
    bool log_y = false;
    const char* key = "top right"; ///< where the legend goes: "bottom left", "below", "off", ...
    const char* settings = "";     ///< more gnuplot commands, such as "set yrange [0:1]"
};

class panel {
public:
    explicit panel(const axes& given) : title_(given.title), setup_(commands_for(given)) {}

    /// An empty label keeps the curve out of the legend.
    curve& add(const std::string& label, style look = line, int colour = 0) {
        if (colour == 0 && (!label.empty() || latest_colour_ == 0)) {
            latest_colour_ = latest_colour_ % (grey - 1) + 1;
        }
        return curves_.emplace_back(label, look, colour == 0 ? latest_colour_ : colour);
    }

    /// A labelled reference line on logarithmic axes: y (x' / x)^power, for x' from x to x_end.
    void slope(const std::string& label, double power, double x, double y, double x_end) {
        const double y_end = y * std::pow(x_end / x, power);
        add("", dashed, grey).add(x, y).add(x_end, y_end);
        note(label, x_end, y_end);
    }

    /// Text just to the right of a point.
    void note(const std::string& text, double x, double y) {
        std::string place(64, ' ');
        place.resize(static_cast<std::size_t>(std::snprintf(place.data(), place.size(), "%g, %g", x, y)));
        setup_ += "set label " + quoted(text) + " at " + place + " offset 0.4, 0 front tc rgb '#555555'\n";
    }

private:
    friend class figure;

    static std::string quoted(const std::string& text, char quote = '\'') {
        std::string result(1, quote);
        for (const char letter : text) {
            result.append(letter == quote ? 2 : 1, letter);
        }
        return result + quote;
    }

    static std::string commands_for(const axes& given) {
        std::string text = "set title " + quoted(given.title) + " noenhanced font ',13'\n";
        text += "set xlabel " + quoted(given.x) + " noenhanced offset 0, 0.5\nset ylabel " + quoted(given.y) +
                " noenhanced\n";
        text += given.log_x ? "set logscale x; set format x '10^{%T}'\n" : "";
        text += given.log_y ? "set logscale y; set format y '10^{%T}'\n" : "";
        return text + "set key Left reverse noenhanced samplen 2 spacing 1.1 " + given.key + "\n" + given.settings +
               "\n";
    }

    [[nodiscard]] bool has_cloud() const {
        bool any = false;
        for (const curve& one : curves_) {
            any = any || one.look_.is_cloud;
        }
        return any;
    }

    /// Appends the points to the table, and to the script the commands that plot those rows.
    void write(std::FILE* table, std::FILE* script, std::size_t& row) const {
        std::fputs(setup_.c_str(), script);
        const char* separator = "plot";
        for (const curve& one : curves_) {
            if (one.points_.empty()) {
                continue;
            }
            const std::string names = quoted(title_, '"') + ',' + quoted(one.label_, '"');
            for (const auto& [x, y] : one.points_) {
                std::fprintf(table, "%.12g,%.12g,%s\n", x, y, names.c_str());
            }
            std::fprintf(script, "%s data skip 1 every ::%zu::%zu using 1:2 title %s with %s lt %d %s", separator, row,
                         row + one.points_.size() - 1, quoted(one.label_).c_str(), one.look_.kind, one.colour_,
                         one.look_.options);
            row += one.points_.size();
            separator = ", \\\n    ";
        }
        std::fputs("\n", script);
    }

    std::string title_;
    std::string setup_;
    std::list<curve> curves_;
    int latest_colour_ = 0;
};

class figure {
public:
    /// `name` is the path of the files, without an ending. Panels fill rows of `columns`.
    explicit figure(std::string name, std::size_t columns = 2) : name_(std::move(name)), columns_(columns) {}

    panel& add(const axes& given) { return panels_.emplace_back(given); }

    /// Says where the files are. Ends the program if they cannot be written, or if gnuplot is there but fails.
    void draw() const {
        bool bitmap = false; // smaller than a drawing of every dot
        for (const panel& one : panels_) {
            bitmap = bitmap || one.has_cloud();
        }
        const std::string image = name_ + (bitmap ? ".png" : ".svg");
        write(image, bitmap);
        std::printf("\nData:   %s.csv\n", located(name_).c_str());
        if (!run("gnuplot --version > /dev/null 2>&1")) {
            std::puts("Figure: needs gnuplot. On Debian or Ubuntu: sudo apt install gnuplot-nox");
        } else if (run("gnuplot \"" + name_ + ".gp\"")) {
            std::printf("Figure: %s\n", located(image).c_str());
        } else {
            give_up("gnuplot could not draw", image);
        }
    }

private:
    struct closer {
        void operator()(std::FILE* stream) const { std::fclose(stream); }
    };

    // Okabe and Ito's palette, which colour-blind readers can tell apart; purple stands in for its yellow.
    static constexpr const char* palette = R"(set datafile separator ','
colours = '#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #6a3d9a #000000 #777777'
do for [i = 1:9] { set linetype i lc rgb word(colours, i) pt int(word('7 5 9 13 11 6 4 8 6', i)) }
)";
    static constexpr const char* fresh_panel = R"(
unset logscale; unset label; unset arrow; unset object; set key default; set format; set size noratio
set xrange [*:*]; set yrange [*:*]; set xtics autofreq; set ytics autofreq
set border 3 lc rgb '#444444'; set tics nomirror out scale 0.6, 0; set grid lt 1 lw 0.6 lc rgb '#e2e2e2'
)";

    void write(const std::string& image, bool bitmap) const {
        const auto table = create(name_ + ".csv");
        const auto script = create(name_ + ".gp");
        const std::size_t columns = panels_.size() < columns_ ? panels_.size() : columns_;
        const std::size_t rows = (panels_.size() + columns - 1) / columns;
        std::fputs("x,y,panel,curve\n", table.get());
        std::fprintf(script.get(),
                     "set encoding utf8\nset terminal %s size %zu, %zu font 'sans,12' background 'white'\n",
                     bitmap ? "pngcairo fontscale 0.8" : "svg", columns == 1 ? 760 : 500 * columns, 400 * rows);
        std::fprintf(script.get(), "set output %s\ndata = %s\n%sset multiplot layout %zu, %zu\n",
                     panel::quoted(image).c_str(), panel::quoted(name_ + ".csv").c_str(), palette, rows, columns);
        std::size_t row = 0;
        for (const panel& one : panels_) {
            std::fputs(fresh_panel, script.get());
            one.write(table.get(), script.get(), row);
        }
        std::fputs("unset multiplot\n", script.get());
    }

    static std::unique_ptr<std::FILE, closer> create(const std::string& path) {
        std::unique_ptr<std::FILE, closer> stream(std::fopen(path.c_str(), "w"));
        if (!stream) {
            give_up("cannot write", path);
        }
        return stream;
    }

    static bool run(const std::string& command) {
        std::fflush(stdout);
        return std::system(command.c_str()) == 0;
    }

    static std::string located(const std::string& path) {
        std::array<char, 4096> folder{};
        const bool relative = !path.starts_with('/') && getcwd(folder.data(), folder.size()) != nullptr;
        return relative ? folder.data() + ('/' + path) : path;
    }

    [[noreturn]] static void give_up(const char* what, const std::string& path) {
        std::fprintf(stderr, "%s %s\n", what, located(path).c_str());
        std::exit(EXIT_FAILURE);
    }

    std::string name_;
    std::size_t columns_;
    std::list<panel> panels_;
};

} // namespace example
