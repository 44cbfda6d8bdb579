//go:build linux

// Command bench measures vane beside its baselines in one run, and prints the table of docs/reference/speed.md.
// Run it with "make bench". It reads peak memory from /proc, so it needs Linux.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
)

// bench is one run.
type bench struct {
	ctx context.Context
	// binary is the real program, and folder holds the homes that it is measured on.
	binary, folder string
	// manyCalls is how many a guard serves before its memory is read.
	manyCalls int64
}

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "vane", "bin/vane", "the `program` to measure")
	flag.StringVar(&b.folder, "keep", "", "keep the large homes in this `folder`, for another run within the hour")
	flag.Int64Var(&b.manyCalls, "calls", 1_000_000, "how many calls the group guard-memory makes")
	const groups = "tokens, http, guard, guard-memory, log, console, hook, cascade, fleet, costs, rules, postgres"
	only := flag.String("only", "", "run only these `groups`: "+groups)
	part := flag.String("play", "", "be a `peer` of another run: \"stdio\", or a bare proxy to this URL")
	flag.Parse()
	if *part != "" {
		play(*part)
		return
	}
	log.SetFlags(0)
	if err := b.run(*only); err != nil {
		log.Fatal("bench: ", err)
	}
}

func (b *bench) run(only string) (err error) {
	var stop func()
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%v", fault)
		}
	}()
	if b.folder == "" {
		b.folder = must(os.MkdirTemp("", "vane-bench-"))
		defer os.RemoveAll(b.folder)
	}
	var rows []row
	for _, group := range []struct {
		name    string
		measure func() []row
	}{
		{"tokens", b.tokens},
		{"http", b.http},
		{"guard", b.guard},
		{"guard-memory", b.guardMemory},
		{"log", b.log},
		{"console", b.console},
		{"hook", b.hook}, // after the console, since it adds grants and calls to the large home
		{"cascade", b.cascade},
		{"fleet", b.fleet},
		{"costs", b.costs},
		{"rules", b.rules},
		{"postgres", b.postgres},
	} {
		if only == "" || slices.Contains(strings.Split(only, ","), group.name) {
			log.Print("Measuring: ", group.name)
			rows = append(rows, group.measure()...)
		}
	}
	fmt.Printf("\n%d cores of %s, %s\n\n", runtime.GOMAXPROCS(0),
		procField("/proc/cpuinfo", "model name"), runtime.Version())
	return printTable(os.Stdout, rows)
}

// must ends the run: a figure for work that failed would be a lie.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(err error) { must(0, err) }

func expect(ok bool, what any) {
	if !ok {
		panic(fmt.Sprint("the work went wrong: ", what))
	}
}
