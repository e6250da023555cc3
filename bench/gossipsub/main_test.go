package main

import (
	"testing"

	"github.com/strokkur/strokkur/bench/internal/harness"
)

func TestMain(m *testing.M) {
	harness.BeHub(system)
	m.Run()
}

func TestSmoke(t *testing.T) { harness.Smoke(t, system) }
