package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// defaultCompany is the company that connect makes in a home that has none.
const defaultCompany = "personal"

// connection is one run of connect. It works everything out and tries the hook before it changes anything.
type connection struct {
	app *app
	target
	// entry starts as the flags that were given, and is completed from the settings and the authority.
	entry
	keepsNoNotify bool
	scopes        verify.Scopes
	ttl           *time.Duration
	dryRun        bool

	program string
	report  *report
}

func (c *connection) connect(ctx context.Context) (*report, error) {
	was, servers, err := c.installed()
	if err != nil {
		return nil, err
	}
	if c.client == nil && !slices.ContainsFunc(servers, func(s clients.Server) bool { return s.Unguarded == "" }) {
		var reasons []string
		for _, server := range servers {
			reasons = append(reasons, server.Name+" cannot be guarded, because "+server.Unguarded+".")
		}
		return nil, wrongCall("%s has no MCP server on stdio under mcpServers, servers or context_servers", c.file).
			hint(strings.Join(reasons, " "))
	}
	c.program, err = stablePath()
	if err != nil {
		return nil, err
	}
	c.report = c.newReport(c.dryRun)
	c.report.Servers = servers
	if c.client != nil && !c.client.Found(c.machine) {
		c.report.warn("%s does not seem to be installed. The hook will be there when it is.", c.client.Title)
	}
	if err := c.keepChoices(was); err != nil {
		return nil, err
	}
	prepare := c.prepareHome
	if c.authority != "" {
		prepare = c.prepareAuthority
	}
	commit, err := prepare(ctx)
	if err != nil {
		return nil, err
	}
	edit, err := c.edit(c.program, c.entry)
	if err != nil {
		return nil, err
	}
	if err := commit(edit); err != nil {
		return nil, err
	}
	c.describe(was, edit)
	return c.report, nil
}

// keepChoices takes from an earlier connect whatever was not given this time.
func (c *connection) keepChoices(was entry) (err error) {
	c.hold = cmp.Or(c.hold, was.hold)
	c.keepArgs = cmp.Or(c.keepArgs, was.keepArgs)
	c.noNotify = c.noNotify || (c.keepsNoNotify && was.noNotify)
	config, err := c.app.config("")
	if err != nil {
		return err
	}
	// The console connects a client to the home that it shows. Only --home itself takes a client from an authority.
	inConsole := c.app.authority != nil
	homeIsNamed := c.app.home != "" || os.Getenv("VANE_HOME") != "" || config.DB != "" || inConsole
	switch {
	case c.authority != "":
	case was.authority != "" && (inConsole || c.app.home == ""):
		c.authority = was.authority
	case !homeIsNamed && was.agent != "":
		c.home, c.db = was.home, was.db
	default:
		c.db = config.DB
		c.home, err = filepath.Abs(config.Home)
	}
	if samePlace := c.authority == was.authority && c.home == was.home; samePlace {
		c.company = cmp.Or(c.company, was.company)
	}
	if c.authority == "" {
		c.agent = cmp.Or(c.agent, was.agent, c.defaultAgent())
	} else if c.authority == was.authority && os.Getenv("VANE_CLIENT_SECRET") == "" {
		c.secretFile = was.secretFile
	}
	return cmp.Or(err, c.check())
}

// try runs the hook's command as the client will.
func (c *connection) try(ctx context.Context, e entry, opensHome bool) error {
	if err := c.machine.Try(ctx, c.hookCommand(c.program, e), opensHome); err != nil {
		return wrongCall("the client could not run vane, so its settings were not changed: %w", err).
			hint("A client runs vane without this shell's variables. A home that needs one can be reached with --authority.")
	}
	return nil
}

// commitFunc makes whatever is missing and applies the edit. In a dry run it only says what it would make.
type commitFunc func(clients.Edit) error

// prepareHome only reads.
func (c *connection) prepareHome(ctx context.Context) (commitFunc, error) {
	request := ca.ConnectRequest{AgentID: c.agent, Scopes: c.scopes, TTL: c.ttl, DryRun: true}
	companyErr := ca.CheckID("companyId", cmp.Or(c.company, defaultCompany))
	if err := cmp.Or(request.Check(), companyErr, c.checkHome()); err != nil {
		return nil, err
	}
	company, err := c.findCompany(ctx)
	if err != nil {
		return nil, err
	}
	plan := request.First(time.Now())
	if company != nil {
		plan, err = company.Connect(ctx, request)
	}
	return func(edit clients.Edit) (err error) {
		if !c.dryRun {
			err = c.try(ctx, c.entry, company != nil)
		}
		if err == nil && company == nil {
			company, err = c.makeCompany(ctx)
		}
		if err == nil && !c.dryRun {
			err = unusableSettings(edit.Apply())
		}
		if err == nil && !c.dryRun { // last, so that a connect that fails gives no authority
			request.DryRun = false
			plan, err = company.Connect(ctx, request)
		}
		if err == nil {
			c.describeDelegation(plan)
			c.deleteSecret(c.report)
		}
		return err
	}, err
}

// checkHome refuses a home that only this shell's secrets can open, since those must not be written into settings.
func (c *connection) checkHome() error {
	const instead = "Or run vane serve on this home, and connect with --authority."
	if hidePasswords(c.db) != c.db {
		return wrongCall("the database's address has a password, which would stand in the client's settings").
			hint("Keep the password in ~/.pgpass. " + instead)
	}
	if _, err := os.Stat(filepath.Join(c.home, "master.key")); err != nil && os.Getenv("VANE_MASTER_KEY") != "" {
		return wrongCall("the master key is only in VANE_MASTER_KEY, which the client will not have").
			hint("Put it in the home, as master.key. " + instead)
	}
	return nil
}

// openHome returns the console's home, if that is who asks.
func (c *connection) openHome(ctx context.Context, create bool) (*ca.Authority, error) {
	if c.app.authority != nil {
		return c.app.authority, nil
	}
	c.app.home, c.app.db = c.home, c.db
	return c.app.open(ctx, "cli", create)
}

// findCompany settles the company's ID. It returns nil if that company, or the home, has yet to be made.
func (c *connection) findCompany(ctx context.Context) (company *ca.Company, _ error) {
	authority, err := c.openHome(ctx, false)
	if err == nil {
		company, err = companyOf(ctx, authority, c.company)
	}
	refusal, _ := errors.AsType[*ca.Error](err)
	switch {
	case err == nil:
		c.company = company.ID
	case errors.Is(err, ca.ErrNoHome), errors.Is(err, errNoCompany), refusal != nil && refusal.Kind == ca.NotFound:
		c.company = cmp.Or(c.company, defaultCompany)
		return nil, nil
	}
	return company, err
}

func (c *connection) makeCompany(ctx context.Context) (*ca.Company, error) {
	if c.app.authority == nil {
		c.report.step("make", "made", "a home for vane's keys and log in %s", c.home)
	}
	c.report.step("make", "made", "the company %s", c.company)
	if c.dryRun {
		return nil, nil
	}
	authority, err := c.openHome(ctx, true)
	if err != nil {
		return nil, err
	}
	created, err := authority.CreateCompany(ctx, c.company, "")
	if err != nil {
		return nil, err
	}
	return created.Company, c.try(ctx, c.entry, true)
}

// prepareAuthority is prepareHome for --authority, where the only thing to make is the file with the agent's secret.
func (c *connection) prepareAuthority(ctx context.Context) (commitFunc, error) {
	if c.scopes != nil || c.ttl != nil {
		return nil, wrongCall("with --authority, the authority's operator chooses the scopes and their end").
			hint("There, run: " + delegateCommand(cmp.Or(c.agent, c.defaultAgent())))
	}
	address, err := webAddress("--authority", c.authority)
	if err != nil {
		return nil, err
	}
	secret, err := c.secret()
	if err != nil {
		return nil, err
	}
	authority, err := c.app.connectAsAgent(ctx, &c.callFlags, address, secret)
	if err != nil {
		return nil, err
	}
	c.agent = authority.AgentID
	c.company = authority.CompanyID
	access, err := authority.Access(ctx, guard.AccessQuery{Server: "vane", AgentID: c.agent})
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return nil, wrongCall("the authority is too old for connected clients").hint("Upgrade its vane first.")
	case err != nil:
		return nil, err
	case access.EndsAt.IsZero():
		return nil, wrongCall("%s has no live delegation, so all its calls would be refused", c.agent).
			hint("At the authority, run: " + delegateCommand(c.agent))
	}
	c.report.EndsAt = access.EndsAt
	if !isSecure(address) {
		c.report.warn("The authority is reached without TLS, so whoever is on the path can read the secret and the calls.")
	}
	c.secretFile, err = c.secretPath()
	return func(edit clients.Edit) error { return c.keepSecret(ctx, secret, edit) }, err
}

// keepSecret tries the hook with the secret in a file of another name, so that a failure leaves the earlier one.
func (c *connection) keepSecret(ctx context.Context, secret string, edit clients.Edit) error {
	if kept, err := c.secret(); err != nil || kept != secret {
		c.report.step("keep", "kept", "the secret of %s in %s, which only you can read", c.agent, c.secretFile)
	}
	if c.dryRun {
		return nil
	}
	trial := c.entry
	trial.secretFile += ".new"
	defer os.Remove(trial.secretFile)
	if err := clients.WriteSecret(trial.secretFile, secret); err != nil {
		return err
	}
	if err := c.try(ctx, trial, true); err != nil {
		return err
	}
	if err := edit.Apply(); err != nil {
		return unusableSettings(err)
	}
	return os.Rename(trial.secretFile, c.secretFile)
}
