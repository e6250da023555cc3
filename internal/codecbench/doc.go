// Package codecbench measures the production encoder and decoder on the
// paper's workload. It has only benchmarks.
package codecbench
