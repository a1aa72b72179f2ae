#pragma once

// Symplectic methods for q'' = a(t, q). yoshida4: Yoshida (1990), Phys. Lett. A 150(5-7), 262-268. blanes_moan4:
// Blanes, Moan (2002), J. Comput. Appl. Math. 142, 313-330. kahan_li6: Kahan, Li (1997), Math. Comp. 66(219),
// 1089-1099.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

/// The family of symmetric splitting methods, whose `table()` is a `splitting`.
struct composition : method_base {};

/// A step alternates drifts, q += drift[i] h v, with kicks, v += kick[i] h a(t, q). It starts and ends with a drift.
template <std::size_t Kicks>
struct splitting {
    static constexpr std::size_t stages = Kicks;

    row<Kicks + 1> drift{};
    row<Kicks> kick{};
};

/// Completes a row that reads the same backward, from its entries up to the middle.
template <std::size_t Size>
constexpr row<Size> mirrored(row<Size> values) {
    for (std::size_t i = 0; i < Size / 2; ++i) {
        values[Size - 1 - i] = values[i];
    }
    return values;
}

struct verlet_method : composition {
    static constexpr const char* name = "verlet";
    static constexpr int order = 2;

    static constexpr splitting<1> table() { return {.drift = {ratio(1, 2), ratio(1, 2)}, .kick = {1}}; }
};

struct yoshida4_method : composition {
    static constexpr const char* name = "yoshida4";
    static constexpr int order = 4;

    static constexpr splitting<3> table() {
        return {.drift = mirrored<4>({"0.675603595979828817023843904485730413460999688",
                                      "-0.175603595979828817023843904485730413460999688"}),
                .kick = mirrored<3>({"1.35120719195965763404768780897146082692199938",
                                     "-1.70241438391931526809537561794292165384399875"})};
    }
};

struct blanes_moan4_method : composition {
    static constexpr const char* name = "blanes_moan4";
    static constexpr int order = 4;

    static constexpr splitting<6> table() {
        return {.drift = mirrored<7>({"0.0792036964311956971072909576818152863973908809",
                                      "0.353172906049773892753612105506592706957229731",
                                      "-0.0420650803577195133692053224411080508272167732",
                                      "0.219376955753499847016604518505400114945192322"}),
                .kick = mirrored<6>({"0.209515106613362030498538954781491650414807696",
                                     "-0.143851773179818047551973445034413706939403039",
                                     "0.434336666566456017053434490252922056524595344"})};
    }
};

struct kahan_li6_method : composition {
    static constexpr const char* name = "kahan_li6";
    static constexpr int order = 6;

    static constexpr splitting<9> table() {
        return {
            .drift = mirrored<10>(
                {"0.196080722003657069639625279762664497921092287", "0.362380290398336788939499597189915404357006443",
                 "-0.186823517884139960605108092382316757414381698", "-0.312016288132044279789237185452154943159854229",
                 "0.440378793614190381815220400881891798296137196"}),
            .kick = mirrored<9>(
                {"0.392161444007314139279250559525328995842184575", "0.332599136789359438599748634854501812871828312",
                 "-0.706246172557639359809964819619135327700591709", "0.0822135962935508002314904487148254413808832519",
                 "0.798543990934829963398950353048958155211391141"})};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// The Störmer-Verlet method, symplectic and of order 2. It needs second_order(a) and a fixed step.
inline constexpr detail::verlet_method verlet{};
/// Yoshida's symplectic method of order 4. It needs second_order(a) and a fixed step.
inline constexpr detail::yoshida4_method yoshida4{};
/// Blanes and Moan's symplectic method of order 4. It needs second_order(a) and a fixed step.
inline constexpr detail::blanes_moan4_method blanes_moan4{};
/// Kahan and Li's symplectic method of order 6. It needs second_order(a) and a fixed step.
inline constexpr detail::kahan_li6_method kahan_li6{};
} // namespace runge
