package main

import (
	"cmp"
	"context"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// app is one run of the program.
type app struct {
	stdin, stdout, stderr *os.File

	home, db, companyID, trustDomain string
	json, readOnly                   bool

	authority *ca.Authority
	writeErr  error

	tidying     sync.WaitGroup
	stopTidying context.CancelFunc
	// abort ends whatever the program is doing, with this as its error.
	abort context.CancelCauseFunc
}

func (a *app) config(operator string) (ca.Config, error) {
	config := ca.Config{
		Home: cmp.Or(a.home, os.Getenv("VANE_HOME")), MasterKey: os.Getenv("VANE_MASTER_KEY"),
		DB: cmp.Or(a.db, os.Getenv("VANE_DB")), TrustDomain: a.trustDomain, ReadOnly: a.readOnly, Operator: operator,
		Person: loginName(),
	}
	if config.Home != "" || (config.DB != "" && config.MasterKey != "") {
		return config, nil
	}
	folder, err := dataFolder()
	if err != nil {
		return config, wrongCall("there is no data folder to keep a home in: %v", err).
			hint("Name one with --home or VANE_HOME.")
	}
	config.Home = filepath.Join(folder, "vane")
	return config, nil
}

func dataFolder() (string, error) {
	if folder := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(folder) {
		return folder, nil
	}
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%, so that keys do not roam
	case "darwin":
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "share"), err
}

// open opens the home, and makes it only if asked to. Until close, what falls due in it is done.
func (a *app) open(ctx context.Context, operator string, create bool) (*ca.Authority, error) {
	config, err := a.config(operator)
	if err != nil {
		return nil, err
	}
	config.Create = create
	a.authority, err = ca.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	a.reportUpgrade(a.authority.Upgrade())
	// A store that cannot be written says so to whatever needs it, and the next turn tries again.
	_ = a.authority.Tidy(ctx)
	ctx, a.stopTidying = context.WithCancel(ctx)
	a.tidying.Go(func() {
		if err := a.authority.KeepTidy(ctx); err != nil {
			a.abort(err)
		}
	})
	return a.authority, nil
}

func (a *app) reportUpgrade(from, to int) {
	if from != 0 {
		a.remark("Upgraded the store from format %d to %d. An older vane can no longer write to it, "+
			"so restart any server, guard or console that is still running.", from, to)
	}
}

// loginName is who runs this, as the machine reports it. Under sudo that is who ran sudo.
func loginName() string {
	name := cmp.Or(os.Getenv("USER"), os.Getenv("USERNAME"))
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	if os.Geteuid() == 0 {
		name = cmp.Or(os.Getenv("SUDO_USER"), name)
	}
	return text.Clip(name)
}

func (a *app) close() error {
	if a.authority == nil {
		return a.writeErr
	}
	a.stopTidying()
	a.tidying.Wait()
	return cmp.Or(a.writeErr, a.authority.Close())
}

func (a *app) chosenCompany() string { return cmp.Or(a.companyID, os.Getenv("VANE_COMPANY")) }

// company is the one that was named, or else the only one.
func (a *app) company(ctx context.Context) (*ca.Company, error) {
	authority, err := a.open(ctx, "cli", false)
	if err != nil {
		return nil, err
	}
	return companyOf(ctx, authority, a.chosenCompany())
}

var errNoCompany = wrongCall("this home has no company yet").hint("Make one with: vane company create ID")

func companyOf(ctx context.Context, authority *ca.Authority, id string) (*ca.Company, error) {
	if id != "" {
		return authority.Company(ctx, id)
	}
	companies, err := authority.Companies(ctx, ca.Page{Limit: 10})
	switch {
	case err != nil:
		return nil, err
	case len(companies) == 0:
		return nil, errNoCompany
	case len(companies) == 1:
		return companies[0], nil
	}
	ids := make([]string, len(companies))
	for i, company := range companies {
		ids[i] = company.ID
	}
	return nil, wrongCall("this home has several companies, so --company is needed").
		hint("Among them: " + strings.Join(ids, ", "))
}
