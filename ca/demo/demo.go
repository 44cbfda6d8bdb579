// Package demo fills a home with live sample data, all of it made through the real authority.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"vane.local/console/ca"
)

// Company is the company that the demo shows.
const Company = "acme"

// Options shapes the demo.
type Options struct {
	// Records is the least length of acme's log.
	Records int
	// Progress is told how much of the sample activity has been written.
	Progress ca.Progress
	// Hook, if set, gives a live demo a coding agent, whose calls go through it.
	Hook Hook
}

// Fill builds the demo in config.Home, which must be empty or absent, dated so that it is live now.
// If it fails, it leaves nothing behind.
func Fill(ctx context.Context, config ca.Config, opts Options) ([]Sample, error) {
	if entries, err := os.ReadDir(config.Home); len(entries) > 0 {
		return nil, fmt.Errorf("%s is not empty, and the demo never writes over anything", config.Home)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	gallery, err := play(ctx, config, opts)
	if err != nil {
		for _, name := range []string{"vane.db", "vane.db-wal", "vane.db-shm", "master.key"} {
			_ = os.Remove(filepath.Join(config.Home, name)) // most will not exist
		}
	}
	return gallery, err
}

func play(ctx context.Context, config ca.Config, opts Options) (_ []Sample, err error) {
	story, err := loadScenario()
	if err != nil {
		return nil, err
	}
	stage := &stage{clock: time.Now, tokens: map[string]string{}, progress: opts.Progress}
	if config.Now != nil {
		stage.clock = config.Now
	}
	stage.end = stage.clock()
	config.DB = ""
	config.Create = true
	config.ReadOnly = false
	config.Operator = "demo"
	config.Person = "ops-lead"
	config.Now = func() time.Time { return stage.now }
	stage.authority, err = ca.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, stage.authority.Close()) }()
	for _, company := range story.Companies {
		if company.ID == Company {
			company.Records = max(company.Records, opts.Records)
		}
		if err := stage.playCompany(ctx, company); err != nil {
			return nil, fmt.Errorf("building the demo: %w", err)
		}
	}
	return stage.gallery(ctx)
}

// Demo is the demo in a throwaway home.
type Demo struct {
	Authority *ca.Authority
	Gallery   []Sample
	home      string
	hook      Hook

	stepping sync.Mutex
	traffic  *traffic
}

// Open builds the demo in a temporary folder, and opens it with config's clock, operator and trust domain.
func Open(ctx context.Context, config ca.Config, opts Options) (_ *Demo, err error) {
	config.Home, err = os.MkdirTemp("", "vane-demo-")
	if err != nil {
		return nil, err
	}
	config.DB = ""
	config.MasterKey = "" // a real database or key has no business in a throwaway demo
	d := &Demo{home: config.Home, hook: opts.Hook}
	d.Gallery, err = Fill(ctx, config, opts)
	if err == nil {
		d.Authority, err = ca.Open(ctx, config)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(config.Home))
	}
	return d, nil
}

// Home is the folder that the demo is in.
func (d *Demo) Home() string { return d.home }

// Step makes the next call of the demo's scripted agents, which sign in and go through a real guard. The first one makes
// several.
func (d *Demo) Step(ctx context.Context) (err error) {
	d.stepping.Lock()
	defer d.stepping.Unlock()
	if d.traffic == nil {
		d.traffic, err = startTraffic(ctx, d.Authority, d.hook)
		return err
	}
	return d.traffic.step(ctx)
}

// Close deletes the demo.
func (d *Demo) Close() error {
	d.stepping.Lock()
	defer d.stepping.Unlock()
	return errors.Join(d.traffic.stop(), d.Authority.Close(), os.RemoveAll(d.home))
}
