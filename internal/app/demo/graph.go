package demo

import "math/rand/v2"

// graph returns the links of a ring with random chords. Every node has the
// degree, which must be less than nodes, but one falls short if both are odd.
func graph(nodes, degree int, random *rand.Rand) [][2]int {
	var links [][2]int
	linked := map[[2]int]bool{}
	pair := func(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }
	join := func(a, b int) { links, linked[pair(a, b)] = append(links, [2]int{a, b}), true }
	for step := 1; step <= degree/2; step++ {
		for a := range nodes {
			join(a, (a+step)%nodes)
		}
	}
	if degree%2 == 1 {
		for a := range nodes / 2 {
			join(a, a+nodes/2)
		}
	}
	// Two chords that trade ends keep every degree, and the ring keeps the graph connected.
	chords := links[min(nodes, len(links)):]
	for range 10 * len(chords) {
		x, y := &chords[random.IntN(len(chords))], &chords[random.IntN(len(chords))]
		y[0], y[1] = y[1], y[0]
		newX, newY := pair(x[0], y[1]), pair(y[0], x[1])
		if x == y || x[0] == y[1] || y[0] == x[1] || linked[newX] || linked[newY] {
			continue
		}
		linked[pair(x[0], x[1])], linked[pair(y[0], y[1])] = false, false
		*x, *y, linked[newX], linked[newY] = newX, newY, true, true
	}
	return links
}
