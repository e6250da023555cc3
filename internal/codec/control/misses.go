package control

// Two peers name each fragment, and both are asked for it. So askedPerMiss requests count as one miss.
const askedPerMiss = 2

// Misses counts what a node reports to its peers' controllers: the routed fragments that its routes have not
// brought. One that had to be asked for counts twice, so the net thickens further while it catches too little.
type Misses struct {
	unreported int // in requests
}

// Observe takes the new fragments that the net has caught, the pushes that came after all, and the
// requests for fragments that were only named. It returns how many misses to report.
func (m *Misses) Observe(caught, overtaken, asked int) uint32 {
	m.unreported += askedPerMiss*(caught-overtaken) + asked
	if m.unreported < 0 {
		// Some misses have been reported that were none. That is made up for, but not for long, or it would hide real ones.
		m.unreported /= 2
		return 0
	}
	missed := m.unreported / askedPerMiss
	m.unreported %= askedPerMiss
	return uint32(missed)
}
