package sshd

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/time/rate"

	"vane.local/console/ca"
)

// handshakeRate is how many handshakes a second one source may begin, which bounds the processor time that it takes.
const handshakeRate = 100

var errCrowdedOut = errors.New("too many connections from this address have not logged in")

// lobby holds the connections that have not logged in. It never turns a newcomer away, since a flood would then keep
// everyone out: when it is full, the source with the most connections loses its oldest.
type lobby struct {
	maximum int
	seed    maphash.Seed
	// paces is shared among the sources by their hash, so that it does not grow with them.
	paces [1024]*rate.Limiter

	lock    sync.Mutex
	waiting []*clientConn // oldest first
}

func newLobby(maximum int) *lobby {
	l := &lobby{maximum: maximum, seed: maphash.MakeSeed()}
	for i := range l.paces {
		l.paces[i] = rate.NewLimiter(handshakeRate, handshakeRate)
	}
	return l
}

// sourceOf takes an IPv6 network for one source, as one machine may have all of it.
func sourceOf(address net.Addr) netip.Prefix {
	ip := address.(*net.TCPAddr).AddrPort().Addr().Unmap()
	source, _ := ip.Prefix(min(ip.BitLen(), 64)) // the length is in range
	return source
}

func (l *lobby) enter(v *clientConn) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.waiting = append(l.waiting, v)
	if len(l.waiting) <= l.maximum {
		return
	}
	counts := map[netip.Prefix]int{}
	largest := 0
	for _, waiting := range l.waiting {
		counts[waiting.source]++
		largest = max(largest, counts[waiting.source])
	}
	i := slices.IndexFunc(l.waiting, func(waiting *clientConn) bool { return counts[waiting.source] == largest })
	l.waiting[i].end(errCrowdedOut)
	l.waiting = slices.Delete(l.waiting, i, i+1)
}

func (l *lobby) leave(v *clientConn) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(waiting *clientConn) bool { return waiting == v })
}

func (l *lobby) awaitTurn(ctx context.Context, source netip.Prefix) error {
	return l.paces[maphash.Comparable(l.seed, source)%uint64(len(l.paces))].Wait(ctx)
}

// places counts connections or consoles, so that no one operator can take them all.
type places struct {
	noun   string
	limits Limits

	lock  sync.Mutex
	total int
	byKey map[string]int
}

func newPlaces(noun string, limits Limits) *places {
	return &places{noun: noun, limits: limits, byKey: map[string]int{}}
}

func (p *places) take(operator *ca.Operator) (free func(), _ error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	key := operator.Fingerprint
	if p.byKey[key] >= p.limits.OpenEach {
		return nil, fmt.Errorf("you have %d %s open, which is the most: close one", p.byKey[key], p.noun)
	}
	if p.total >= p.limits.Open {
		return nil, fmt.Errorf("the server has %d %s open, which is the most: try again later", p.total, p.noun)
	}
	p.total++
	p.byKey[key]++
	return func() {
		p.lock.Lock()
		defer p.lock.Unlock()
		p.total--
		p.byKey[key]--
		if p.byKey[key] == 0 {
			delete(p.byKey, key)
		}
	}, nil
}
