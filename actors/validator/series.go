package validator

import (
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// seriesPatience is how long verdicts wait for the rest of their series, and calls for those before them.
const seriesPatience = 5 * time.Millisecond

// series is a host.Job that makes some calls one after another, outside the actor.
type series struct {
	env      *env.Env
	validate func(*host.Call) host.Verdict
	ledger   env.Address
	began    time.Duration
	timer    env.Timer // nil for a single call

	// The timer's function runs on another goroutine.
	mu      sync.Mutex
	unmade  []*mail.Call
	unsent  []*mail.Returned
	made    int
	calls   []host.Call
	results []mail.Returned
}

// Begin implements host.Job.
func (s *series) Begin() {
	count := len(s.unmade)
	s.calls = make([]host.Call, count)
	s.results = make([]mail.Returned, count)
	s.unsent = make([]*mail.Returned, 0, count)
	s.began = s.env.Clock.Now()
	if count > 1 {
		s.timer = s.env.Clock.NewTimer(s.breakOff)
		s.timer.Reset(seriesPatience)
	}
}

// Step implements host.Job.
func (s *series) Step() (more bool) {
	s.mu.Lock()
	m, call, result := s.unmade[0], &s.calls[s.made], &s.results[s.made]
	s.mu.Unlock()

	call.Transaction = m.GetTransaction()
	call.Local = len(m.GetPeerId()) == 0
	call.Age = time.Duration(m.GetAge())
	call.Waited = time.Duration(m.GetWaited())
	copy(call.Peer[:], m.GetPeerId())
	verdict := host.Judge(s.env.ReportPanic, func() host.Verdict { return s.validate(call) })
	notes := call.Notes()
	result.Call = m.GetNumber()
	result.Verdict = uint32(verdict)
	result.WaitsFor = notes.WaitsFor
	result.Provides = notes.Provides
	result.Rank = uint32(notes.Rank)
	if verdict == host.Later {
		result.Lacks = call.Lacks()
	}
	return s.finishCall(result)
}

func (s *series) finishCall(result *mail.Returned) (more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.made++
	s.unmade = s.unmade[1:]
	s.unsent = append(s.unsent, result)
	if len(s.unmade) > 0 {
		return true
	}
	if s.timer != nil {
		s.timer.Stop()
	}
	s.report(nil)
	return false
}

// breakOff makes the call that is under way the last, since that may never return.
func (s *series) breakOff() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unmade) == 0 {
		return
	}
	var numbers []uint64
	for _, m := range s.unmade[1:] {
		numbers = append(numbers, m.GetNumber())
	}
	s.unmade = s.unmade[:1]
	s.report(numbers)
}

func (s *series) report(unmade []uint64) {
	took := s.env.Clock.Now() - s.began
	s.ledger.Send(&mail.Returns{Returned: s.unsent, Unmade: unmade, Made: uint32(s.made), Took: int64(took)})
	s.unsent = nil
}
