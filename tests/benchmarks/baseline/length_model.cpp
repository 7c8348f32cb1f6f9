// The length-based POP + HSP/GGP model of docs/model.md in TMB, as a speed baseline.
// It is linear in the number of animals; ages are cut at `horizon` years.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(back);     // years from sampling to the last sampling year
  DATA_IVECTOR(sex);      // 0 female, 1 male
  DATA_IVECTOR(lethal);
  DATA_MATRIX(density);   // animal x age 0..plus group: density of its reported length
  DATA_IVECTOR(first);
  DATA_IVECTOR(second);
  DATA_IVECTOR(is_pop);
  DATA_VECTOR(mt_weight);
  DATA_IVECTOR(maturity);
  DATA_VECTOR(nu);
  DATA_SCALAR(detection);
  DATA_SCALAR(fecundity);
  DATA_INTEGER(knee);
  DATA_INTEGER(horizon);
  PARAMETER(log_abundance);  // in the last sampling year
  PARAMETER(log_ratio);
  PARAMETER(log_lambda);
  PARAMETER(logit_beta);     // beta = survival / lambda

  const int n = back.size(), H = horizon, plus = density.cols() - 1;
  Type lambda = exp(log_lambda), beta = invlogit(logit_beta), p = beta * lambda;
  vector<Type> share(H), surv(H), prior(H);
  for (int a = 0; a < H; a++) share(a) = a < knee ? 1 - Type(a) / knee : Type(0);
  Type weight = share.head(maturity(0)).sum();
  Type log_p0 = (maturity(0) * log_lambda + log((lambda - p) / fecundity) -
                 (maturity(0) - weight) * log(p)) / weight;
  for (int a = 0; a < H; a++) {
    surv(a) = exp(share(a) * log_p0 + (1 - share(a)) * log(p));
    prior(a) = a == 0 ? Type(1) : prior(a - 1) * surv(a - 1) / lambda;
  }
  matrix<Type> per_adult(2, H);
  for (int t = 0; t < H; t++) {
    per_adult(0, t) = (1 + exp(log_ratio)) * exp(t * log_lambda - log_abundance);
    per_adult(1, t) = per_adult(0, t) / exp(log_ratio);
  }

  // Row i, column t: born t years before the last sampling year; parent of one born then.
  matrix<Type> born(n, H), parent(n, H);
  born.setZero();
  parent.setZero();
  for (int i = 0; i < n; i++) {
    vector<Type> w(H);
    for (int a = 0; a < H; a++) w(a) = prior(a) * density(i, std::min(a, plus));
    w /= w.sum();
    int alpha = maturity(sex(i));
    for (int a = 0; a + back(i) < H; a++) born(i, a + back(i)) = w(a);
    Type older = 0;
    for (int a = H - 1; a >= alpha; a--) {
      older += w(a);
      int t = back(i) + a - alpha;
      if (t < H) parent(i, t) = older * per_adult(sex(i), t);
    }
    if (lethal(i)) continue;
    for (int d = 1; d <= back(i); d++) {
      older *= p;
      if (d <= alpha) {
        Type recruit = w(alpha - d);
        for (int a = alpha - d; a < alpha; a++) recruit *= surv(a);
        older += recruit;
      }
      parent(i, back(i) - d) = older * per_adult(sex(i), back(i) - d);
    }
  }

  typedef vector<Type> V;
  auto half_sibs = [&](const V& x, const V& y, int s) {
    Type total = 0, older_x = 0, older_y = 0;
    for (int t = H - 1; t >= 0; t--) {
      total += per_adult(s, t) * (x(t) * (older_y + nu(s) * y(t)) + y(t) * older_x);
      older_x = p * (older_x + x(t));
      older_y = p * (older_y + y(t));
    }
    return total;
  };
  auto grand = [&](const V& elder, const V& child, int s) {
    Type total = 0, mixed = 0;
    for (int t = H - 1; t >= maturity(s); t--) {
      mixed = beta * mixed + elder(t);
      total += mixed * child(t - maturity(s));
    }
    return (1 - beta) * total;
  };
  auto expected = [&](const V& e, const V& q) {
    return (e * q).sum() + detection * (grand(e, q, 0) + grand(e, q, 1) +
                                        (half_sibs(q, q, 0) + half_sibs(q, q, 1)) / 2);
  };

  Type nll = expected(V(parent.colwise().sum().transpose()), V(born.colwise().sum().transpose()));
  for (int i = 0; i < n; i++) nll -= expected(V(parent.row(i).transpose()), V(born.row(i).transpose()));
  for (int k = 0; k < first.size(); k++) {
    int i = first(k), j = second(k);
    V qi = born.row(i).transpose(), qj = born.row(j).transpose();
    V ei = parent.row(i).transpose(), ej = parent.row(j).transpose();
    Type mi = sex(i) == 0 ? mt_weight(k) : Type(1), mj = sex(j) == 0 ? mt_weight(k) : Type(1);
    if (is_pop(k)) {
      nll -= log(mi * (ei * qj).sum() + mj * (ej * qi).sum());
    } else {
      nll -= log(detection * (mt_weight(k) * half_sibs(qi, qj, 0) + half_sibs(qi, qj, 1) +
                              mi * grand(ei, qj, 0) + grand(ei, qj, 1) +
                              mj * grand(ej, qi, 0) + grand(ej, qi, 1)));
    }
  }
  return nll;
}
