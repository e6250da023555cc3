module github.com/strokkur/strokkur/bench

go 1.26.0

require gonum.org/v1/plot v0.17.0
