// Package codec is the folder of all that turns transactions into codewords and
// back. The package itself has only benchmarks, which measure the production
// encoder and decoder on the paper's workload.
package codec
