package store

import (
	"bytes"
	"sync/atomic"
	"time"
)

// lookEvery is how long readers rely on the last look at whether the store is still the home's. Writers always look.
const lookEvery = 200 * time.Millisecond

// epoch lets a reading of the monotonic clock be kept in an integer.
var epoch = time.Now()

// lastLook remembers whether a look is due.
type lastLook struct{ goodUntil atomic.Int64 }

func (l *lastLook) isRecent() bool { return int64(time.Since(epoch)) < l.goodUntil.Load() }

func (l *lastLook) record() { l.goodUntil.Store(int64(time.Since(epoch) + lookEvery)) }

func (l *lastLook) forget() { l.goodUntil.Store(0) }

func sameHome(a, b Home) bool {
	return a.TrustDomain == b.TrustDomain && bytes.Equal(a.KeyCheck, b.KeyCheck)
}
