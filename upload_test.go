package strokkur

import "testing"

func TestTheUploadCapCanChangeWhileTheNodeRuns(t *testing.T) {
	simulate(t, func(w world) {
		n := w.start(1)
		for _, bits := range []int{1_000_000, 0} {
			w.must(n.SetMaxUpload(bits))
			w.eventually("the cap held", func() bool { return n.Status().UploadLimit == bits })
		}
		w.wantError(n.SetMaxUpload(1000), "upload cap is 1000")
	})
}
