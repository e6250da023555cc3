package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"
)

// clockTick is the unit of processor time in /proc.
const clockTick = 10 * time.Millisecond

// reading is what a node has used since it started.
type reading struct {
	at                time.Time
	peakMiB           float64
	processor         time.Duration
	bytesIn, bytesOut float64
	transactions      float64 // submitted or delivered
}

func (n *node) read(ctx context.Context) (reading, error) {
	status, err := n.client.Snapshot(ctx)
	if err != nil {
		return reading{}, err
	}
	r := reading{
		at:           time.Now(),
		bytesIn:      status.Counters["wire_received_bytes"],
		bytesOut:     status.Counters["wire_sent_bytes"],
		transactions: status.Counters["transactions_submitted"] + status.Counters["transactions_delivered"],
	}
	r.peakMiB, err = peakResidentMiB(n.process.Process.Pid)
	if err != nil {
		return reading{}, err
	}
	r.processor, err = processorTime(n.process.Process.Pid)
	return r, err
}

func (r reading) since(earlier reading) needs {
	seconds := r.at.Sub(earlier.at).Seconds()
	return needs{
		memoryMiB:   r.peakMiB,
		corePercent: 100 * (r.processor - earlier.processor).Seconds() / seconds,
		mbitIn:      8e-6 * (r.bytesIn - earlier.bytesIn) / seconds,
		mbitOut:     8e-6 * (r.bytesOut - earlier.bytesOut) / seconds,
	}
}

func peakResidentMiB(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, value, _ := strings.Cut(string(status), "VmHWM:")
	var kib float64
	if _, err := fmt.Sscan(value, &kib); err != nil {
		return 0, fmt.Errorf("peak resident memory: %w", err)
	}
	return kib / 1024, nil
}

// processorTime is that of all the process's threads, in user and system mode.
func processorTime(pid int) (time.Duration, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// The times are the 12th and 13th fields after the program's name, which may hold spaces.
	text := string(stat)
	fields := strings.Fields(text[strings.LastIndexByte(text, ')')+1:])
	var user, system int64
	if _, err := fmt.Sscan(fields[11]+" "+fields[12], &user, &system); err != nil {
		return 0, fmt.Errorf("processor time: %w", err)
	}
	return time.Duration(user+system) * clockTick, nil
}

func machineLoad() (load float64, err error) {
	averages, err := os.ReadFile("/proc/loadavg")
	if err != nil {
		return 0, err
	}
	_, err = fmt.Sscan(string(averages), &load)
	return load, err
}
