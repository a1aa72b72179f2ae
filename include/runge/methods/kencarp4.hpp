#pragma once

// An additive pair of orders 4 and 3. Kennedy, Carpenter (2003), Appl. Numer. Math. 44, 139-181; scheme ARK4(3)6L[2]SA.
// Digits beyond the published ones are the smallest correction that meets the order conditions.

#include <runge/methods/method.hpp>

namespace runge::inline RUNGE_BUILD::detail {

struct kencarp4_method : runge_kutta {
    static constexpr const char* name = "kencarp4";
    static constexpr int order = 4;
    static constexpr int embedded_order = 3;

    static constexpr tableau<6> table() {
        return {
            .a = {{0},
                  {ratio(1, 4), ratio(1, 4)},
                  {ratio(8611, 62500), ratio(-1743, 31250), ratio(1, 4)},
                  {ratio(5012029, 34652500), ratio(-654441, 2922500), ratio(174375, 388108), ratio(1, 4)},
                  {ratio(15267082809, 155376265600), ratio(-71443401, 120774400), ratio(730878875, 902184768),
                   ratio(2285395, 8070912), ratio(1, 4)},
                  {ratio(82889, 524892), 0, ratio(15625, 83664), ratio(69875, 102672), ratio(-2260, 8211),
                   ratio(1, 4)}},
            .b = {ratio(82889, 524892), 0, ratio(15625, 83664), ratio(69875, 102672), ratio(-2260, 8211), ratio(1, 4)},
            .b_embedded = {ratio(4586570599, 29645900160), 0, ratio(178811875, 945068544), ratio(814220225, 1159782912),
                           ratio(-3700637, 11593932), ratio(61727, 225920)}};
    }

    static constexpr interpolant<6, 0, 3> dense() {
        return {
            .order = 3,
            .p = {{"0.961753400252887049284341431736318509216579653", 0,
                   "0.787405595186355961135807885024846371052875763", "-2.74544192086633440489413048722778230585003419",
                   "3.70351728061222828357805657475760927428741553", "-1.70723435518513688910407540429099184870683676"},
                  {ratio(-54480133, 30881146), 0, ratio(-11436875, 14766696), ratio(174696575, 18121608),
                   ratio(-12120380, 966161), ratio(3843, 706)},
                  {"0.96035043509916454448315238687606934279728883", 0,
                   "0.173858014493155284981807050638486848510931875", "-6.21422862823725507789348968422720115919346526",
                   "8.56612859966376436499017722202505255260616984",
                   "-3.48610842101882911656164697531240758472092528"}}};
    }

    /// The matrix for the explicit part of a split right-hand side. The weights and nodes are those of table().
    static constexpr matrix<6, 6> explicit_matrix() {
        return {{0},
                {ratio(1, 2)},
                {ratio(13861, 62500), ratio(6889, 62500)},
                {"-0.0488465951531185775265687858502176815175859188", "-0.17772065232640099844536212441828732299903884",
                 "0.846567247479519575971930910268505004516624758"},
                {"-0.155416858424915491762406507101337740757701816", "-0.35670500982219913139545412386659103945942768",
                 "1.05872587986844271062550878217645945835036961", "0.303395988378671912532351848791469321866759886"},
                {"0.201424350672676327076369722015389197142546462", "0.00874205784290418413629728633603548540152099734",
                 "0.159939957071681145723228993003425119359144187", "0.403829060522077495881517685624054568305506388",
                 ratio(4040, 17871)}};
    }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {
/// Kennedy and Carpenter's additive pair of orders 4 and 3. With split(f, g), it treats only g implicitly.
inline constexpr detail::kencarp4_method kencarp4{};
} // namespace runge
