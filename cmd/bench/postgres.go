//go:build linux

package main

import (
	"log"
	"os"
	"sync"

	"vane.local/console/ca"
)

func (b *bench) postgres() []row {
	url := os.Getenv("VANE_TEST_POSTGRES")
	if url == "" {
		log.Print("There is no PostgreSQL here, so its rows are left out")
		return nil
	}
	remote := b.newHome(url)
	local := b.newHome("")
	defer local.discard()
	defer local.close()
	rows := append(guardedBeside(remote, local), searchBeside(remote, local))
	for _, r := range remote.serverRates() {
		r.work += ", on PostgreSQL"
		r.atLeast = 0
		rows = append(rows, r)
	}
	return rows
}

// searchBeside seeks a word that one call in 700 has in its arguments, so a screenful is found among 28,000 calls.
func searchBeside(remote, local *home) row {
	const screenful = 40
	var searches []func() float64
	for _, h := range []*home{remote, local} {
		h.codingCalls(30_000, true)
		searches = append(searches, mean(1, func(int) {
			found := must(h.Calls(h.ctx, ca.CallFilter{}, ca.Page{Filter: "file695.go", Limit: screenful}))
			expect(len(found) == screenful, len(found))
		}))
	}
	times := inTurns(5, searches...)
	const work = "The first screenful of a word search among calls, on PostgreSQL"
	return row{work: work, figure: times[0], baseline: times[1], against: "on SQLite", unit: duration, atMost: 3}
}

func guardedBeside(remote, local *home) []row {
	mcp := newUpstream()
	defer mcp.Close()
	onSQLite := local.guardOf(mcp).calls(local.callers())
	defer onSQLite.stop()
	passports := remote.callers()
	first := remote.guardOf(mcp).calls(passports)
	defer first.stop()
	second := remote.guardOf(mcp).calls(passports)
	defer second.stop()
	both := func() float64 {
		var rates [2]float64
		var group sync.WaitGroup
		for i, calls := range []*load{first, second} {
			group.Go(func() { rates[i] = calls.rate() })
		}
		group.Wait()
		return rates[0] + rates[1]
	}

	before := remote.records()
	rates := inTurns(7, onSQLite.rate, first.rate, both)
	remote.expectRecords(before + first.sent.Load() + second.sent.Load())
	return []row{
		{
			work:     "Guarded calls on PostgreSQL, with one guard",
			figure:   rates[1],
			baseline: rates[0],
			against:  "on SQLite",
			unit:     rate,
		},
		{work: "The same, with two guards", figure: rates[2], baseline: rates[0], against: "on SQLite", unit: rate},
	}
}
