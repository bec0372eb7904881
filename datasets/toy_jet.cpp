// Draws a jet's tracks, neutral particles and vertices from a simple model of its flavour.
#include "datasets/toy_jet.hpp"

#include <algorithm>

namespace headrace::datasets {
namespace {

using portable::Random;

// Lengths are in cm and momenta in GeV.
constexpr double jet_radius = 0.4;
constexpr double tracker_reach = 35;

struct FlavourModel {
  /// The typical number of charged particles in a jet of 100 GeV.
  double multiplicity;
  /// The particles' mean angle from the jet's axis.
  double width;
  /// The share of charged particles that comes from a decay in flight.
  double displaced_share;
  /// The mean flight before that decay, and the mass that decays.
  double flight;
  double mass;
};

FlavourModel model_of(Flavour flavour, double log_lifetime) {
  switch (flavour) {
    case Flavour::Bottom: return {12, 0.11, 0.42, 0.55, 2.8};
    case Flavour::Charm: return {10, 0.10, 0.25, 0.22, 1.3};
    case Flavour::Light: return {8, 0.08, 0.02, 1.5, 0.5};
    case Flavour::Gluon: return {14, 0.15, 0.02, 1.5, 0.5};
    case Flavour::LongLived: break;
  }
  return {9, 0.14, 0.8, 0.3 * portable::exp(log_lifetime * portable::ln10), 9};
}

struct Track {
  double share;
  double angle;
  bool displaced;
  /// Signed impact parameters, across the beam and in space, and their errors.
  double impact_2d;
  double impact_3d;
  double error;

  double significance_2d() const { return impact_2d / error; }
  double significance_3d() const { return impact_3d / (1.3 * error); }
};

class ToyJetMaker {
 public:
  ToyJetMaker(Flavour flavour, Random& random) : random_(random) {
    jet_.log_lifetime = random.uniform(-1, 3.3);
    model_ = model_of(flavour, jet_.log_lifetime);
    log_pt_ = std::clamp(2.2 + 0.45 * random.bell(), 1.3, 3.5);
    pt_ = portable::exp(log_pt_ * portable::ln10);
    flight_ = std::min(random.exponential(model_.flight), 0.8 * tracker_reach);
  }

  ToyJet make() {
    const int charged = particle_count(1);
    for (int i = 0; i < charged; ++i) tracks_.push_back(make_track(charged));
    std::stable_sort(tracks_.begin(), tracks_.end(),
                     [](const Track& a, const Track& b) { return a.significance_2d() > b.significance_2d(); });
    for (const Track& track : tracks_) jet_.charged.push_back(charged_features(track));

    const int neutral = particle_count(1.15);
    for (int i = 0; i < neutral; ++i) jet_.neutral.push_back(neutral_features(neutral));
    std::sort(jet_.neutral.rbegin(), jet_.neutral.rend());

    add_vertices();
    jet_.global = global_features();
    return std::move(jet_);
  }

 private:
  int particle_count(double scale) {
    const double median = scale * model_.multiplicity * (0.55 * log_pt_ - 0.1);
    return std::clamp(static_cast<int>(random_.around(median, 0.35)), 1, 55);
  }

  double particle_angle() { return std::min(0.002 + random_.exponential(model_.width), 1.2 * jet_radius); }
  double momentum_share(int particles) { return std::min(random_.around(0.28 / particles, 1.1), 0.95); }

  Track make_track(int particles) {
    Track track{momentum_share(particles), particle_angle(), random_.chance(model_.displaced_share), 0, 0,
                random_.around(0.005, 0.6)};
    track.impact_2d = track.error * random_.bell();
    if (track.displaced) {
      track.impact_2d += flight_ * random_.around(0.02 * model_.mass, 0.9);
    } else if (random_.chance(0.02)) {
      track.impact_2d *= random_.around(8, 1.2);  // The track is badly measured, or from a conversion.
    }
    track.impact_2d = std::min(track.impact_2d, tracker_reach);
    track.error = std::max(track.error, std::abs(track.impact_2d) / 4500);
    track.impact_3d = track.impact_2d * random_.uniform(1, 1.4);
    return track;
  }

  std::array<double, 18> charged_features(const Track& track) {
    const double momentum = pt_ * track.share;
    const bool far = std::abs(track.impact_2d) > 0.1;
    return {
        -portable::log(track.angle / 2),  // Rapidity along the axis.
        momentum * track.angle,           // Momentum across the axis.
        momentum,                         // Momentum along the axis.
        track.angle,
        1 - track.angle * track.angle / 2,
        std::abs(track.impact_2d),
        std::max(track.significance_2d(), -1.0),
        std::abs(track.impact_3d),
        std::max(track.significance_3d(), -1.0),
        -std::abs(track.impact_3d) * random_.uniform(0.2, 0.7),  // Distance to the axis.
        track.share,
        track.displaced ? random_.uniform(0, 0.15) : random_.uniform(0.05, jet_radius),  // Angle to a vertex.
        far ? 1.0 * random_.below(6) : 7.0,                                              // Primary vertex association.
        far ? 1.0 : 3.0,
        random_.chance(0.85) ? 1.0 : 0.0,                                        // Pile-up weight.
        random_.chance(0.25) ? std::floor(random_.around(10, 1.5)) : 0.0,        // Fit chi-squared.
        std::floor(std::clamp((far ? 9 : 14) + 4 * random_.bell(), 1.0, 32.0)),  // Number of hits.
        random_.chance(0.95) ? 5.0 : 1.0,                                        // Track quality.
    };
  }

  std::array<double, 6> neutral_features(int particles) {
    const double share = 0.6 * momentum_share(particles);
    const double angle = 0.03 + particle_angle();
    const double photon = random_.chance(0.75) ? 1 : 0;
    const double vertex_angle = std::min(random_.uniform(0.03, 0.6), jet_radius);
    const double pileup_weight = std::clamp(random_.uniform(-0.5, 2.3), 0.0, 1.0);
    return {share, angle, photon, 1 - photon, vertex_angle, pileup_weight};
  }

  void add_vertices() {
    auto unassigned = std::count_if(tracks_.begin(), tracks_.end(), [](const Track& track) { return track.displaced; });
    while (unassigned >= 2 && random_.chance(0.85)) {
      const auto tracks = std::min<decltype(unassigned)>(unassigned, 2 + random_.below(5));
      unassigned -= tracks;
      jet_.vertices.push_back(vertex_features(static_cast<double>(tracks), flight_, model_.mass));
    }
    // Some jets also have a fake vertex.
    if (random_.chance(0.15)) jet_.vertices.push_back(vertex_features(2, random_.around(0.15, 1.2), 0.8));
    std::stable_sort(jet_.vertices.begin(), jet_.vertices.end(),
                     [](const auto& a, const auto& b) { return a[7] > b[7]; });
  }

  std::array<double, 12> vertex_features(double tracks, double flight, double mass) {
    const double share = std::min(random_.around(0.05 * tracks, 0.7), 1.0);
    const double angle = std::min(random_.around(0.02 + 0.01 * mass, 0.9), jet_radius);
    const double chi_squared = random_.around(0.7 * tracks, 0.9);
    const double distance_2d = 0.002 + flight * random_.uniform(0.4, 1);
    const double distance_3d = distance_2d * random_.uniform(1, 1.4);
    const double error = std::max(random_.around(0.035, 0.7), distance_3d / 1100);
    return {
        portable::log10(1 + pt_ * share),
        angle,
        angle,
        tracks,
        chi_squared,
        2 * tracks - 3,  // Degrees of freedom.
        distance_2d,
        distance_2d / error,
        distance_3d,
        distance_3d / error,
        1 - angle * angle / 2,
        share,
    };
  }

  std::array<double, 14> global_features() {
    double share = 0;
    double weighted_angle = 0;
    double selected = 0;
    double displaced = 0;
    for (const Track& track : tracks_) {
      share += track.share;
      weighted_angle += track.share * track.angle;
      selected += std::abs(track.impact_2d) < 0.2 && track.share * pt_ > 1 ? 1 : 0;
      displaced += track.significance_2d() > 3 ? 1 : 0;
    }
    // The third track stands for the first that a charm decay could not explain.
    constexpr double kNoSuchTrack = -1;
    const bool has_third = tracks_.size() > 2 && std::abs(tracks_[2].impact_2d) < 0.08;
    const auto of_third = [&](auto value) { return has_third ? std::min(value(tracks_[2]), 30.0) : kNoSuchTrack; };
    return {
        log_pt_,
        std::clamp(0.85 * random_.bell(), -2.4, 2.4),  // Pseudorapidity.
        static_cast<double>(jet_.charged.size()),
        static_cast<double>(jet_.neutral.size()),
        static_cast<double>(jet_.vertices.size()),
        std::min(share, 1.0),
        weighted_angle / share,
        jet_.vertices.empty() ? (displaced >= 2 ? 1.0 : 2.0) : 0.0,  // Vertex category.
        of_third([](const Track& track) { return track.impact_2d; }),
        of_third([](const Track& track) { return track.significance_2d(); }),
        of_third([](const Track& track) { return track.impact_3d; }),
        of_third([](const Track& track) { return track.significance_3d(); }),
        selected,
        displaced,
    };
  }

  Random& random_;
  FlavourModel model_{};
  double log_pt_ = 0;
  double pt_ = 0;
  double flight_ = 0;
  std::vector<Track> tracks_;
  ToyJet jet_;
};

}  // namespace

ToyJet make_toy_jet(Flavour flavour, Random& random) { return ToyJetMaker(flavour, random).make(); }

}  // namespace headrace::datasets
