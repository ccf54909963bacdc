/* The semi-implicit compact scheme in 1D, for `nkge-verify check --command`:
 *
 *     cc -O2 -o compact examples/compact.c -lm
 *     nkge-verify check --command ./compact --as semi-implicit
 */
#include <math.h>
#include <stdio.h>

#define AROUND(v, j) (v[((j) + m - 1) % m] + v[((j) + 1) % m])

/* Solve (off, diagonal, off) x = b on a ring by Gauss-Seidel; the matrix is diagonally dominant. */
static void solve(int m, double off, double diagonal, const double *b, double *x) {
    int sweeps = 2 + (int)(log(1e-17) / log(fabs(2 * off / diagonal) + 1e-3));
    for (int j = 0; j < m; j++) x[j] = 0;
    while (sweeps--)
        for (int j = 0; j < m; j++) x[j] = (b[j] - off * AROUND(x, j)) / diagonal;
}

int main(int argc, char **argv) {
    FILE *in = argc == 3 ? fopen(argv[1], "r") : NULL, *out = in ? fopen(argv[2], "w") : NULL;
    int format, dims, m, p, count;
    double a, b, eps, tau;
    if (!out || fscanf(in, "%d %d", &format, &dims) != 2 || format != 1 || dims != 1 ||
        fscanf(in, "%d %lf %lf %lf %d %lf %d", &m, &a, &b, &eps, &p, &tau, &count) != 7) {
        fprintf(stderr, "usage: compact INPUT OUTPUT, with a 1D case in format 1\n");
        return 2;
    }
    int save[count], read = 0;
    double u[m], step[m], g[m], load[m], change[m], h2 = pow((b - a) / m, 2);
    for (int i = 0; i < count; i++) read += fscanf(in, "%d", &save[i]);
    for (int j = 0; j < m; j++) read += fscanf(in, "%lf", &u[j]);
    for (int j = 0; j < m; j++) read += fscanf(in, "%lf", &step[j]);
    if (read != count + 2 * m) return 2;

    for (int n = 0, kept = 0; kept < count; n++) {
        if (n == save[kept]) {
            for (int j = 0; j < m; j++) fprintf(out, "%.17g\n", u[j]);
            kept++;
        }
        /* load = A (Laplacian u - u - eps^p u^(p+1)) */
        for (int j = 0; j < m; j++) g[j] = u[j] + pow(eps * u[j], p) * u[j];
        for (int j = 0; j < m; j++)
            load[j] = (AROUND(u, j) - 2 * u[j]) / h2 - (AROUND(g, j) + 10 * g[j]) / 12;
        if (n == 0) { /* Remark 2.1; `step` holds gamma until here, and u^(n+1) - u^n afterwards. */
            solve(m, 1.0 / 12, 10.0 / 12, load, change);
            for (int j = 0; j < m; j++) step[j] = tau * step[j] + tau * tau / 2 * change[j];
        } else {
            double mass = 1 / (tau * tau) + 0.5;
            solve(m, mass / 12 - 0.5 / h2, 10 * mass / 12 + 1 / h2, load, change);
            for (int j = 0; j < m; j++) step[j] += change[j];
        }
        for (int j = 0; j < m; j++) u[j] += step[j];
    }
    return fclose(out) != 0;
}
