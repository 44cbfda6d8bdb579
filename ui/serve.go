package ui

import (
	"context"
	"sync"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

const stopServingFirst = "stop the HTTP API first: it serves this home"

// serving is the HTTP API that the console may run beside itself.
type serving struct {
	// url is what the console shows. Only the update loop touches it.
	url string

	lock   sync.Mutex
	server *api.Server
	// stops end what runs beside a server: webhooks and witnesses.
	stops []func()
}

func (s *serving) start(
	ctx context.Context,
	authority *ca.Authority,
	address string,
	browsers bool,
) (*api.Server, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.server != nil {
		return s.server, nil
	}
	opts := api.Options{RateLimit: api.DefaultRateLimit}
	if browsers {
		opts.BrowserSignIn = &api.BrowserSignIn{}
	}
	server, err := api.Listen(ctx, address, api.NewHandler(authority, opts), nil, nil)
	if err != nil {
		return nil, err
	}
	s.server = server
	s.stops = []func(){authority.DeliverWebhooks(ctx, nil), authority.KeepWitnessed(ctx, nil)}
	return server, nil
}

func (s *serving) stop() (err error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.server != nil {
		err = s.server.Stop()
		s.server = nil
	}
	for _, stop := range s.stops {
		stop()
	}
	s.stops = nil
	return err
}

func (c *console) serverAction() kit.Action {
	sh := c.sh
	if c.server.url == "" {
		return kit.Act("", "", "Start the HTTP API server", c.askToServe).Unless(sh.Company == nil, "create a company first")
	}
	return kit.Act("", "", "Stop the HTTP API server", func() tea.Cmd {
		return shell.HoldingKeysOrFail(sh,
			func(context.Context, *ca.Company) (struct{}, error) { return struct{}{}, c.server.stop() }, func(struct{}) tea.Cmd {
				c.server.url = ""
				c.noteSite()
				sh.Say("Stopped the HTTP API")
				return nil
			})
	}).Deliberately()
}

func (c *console) askToServe() tea.Cmd {
	sh := c.sh
	listen := &kit.Field{
		Name:    "listen",
		Label:   "listen on",
		Default: api.DefaultAddress,
		Help:    "The API is served without TLS, until you stop it or quit.",
	}
	signIn := &kit.Field{Label: "sign-in", Extra: true, Choices: []kit.Choice{
		{Value: "secret", Label: "with a secret or a key"}, {Value: "browser", Label: "from a browser too"},
	}}
	form := &kit.Form{Title: "Start the HTTP API", Verb: "start", Fields: []*kit.Field{listen, signIn}}
	form.Submit = func() tea.Cmd {
		authority := sh.Authority
		address := listen.Value()
		browsers := signIn.Value() == "browser"
		return shell.Save(sh, form, func(ctx context.Context, _ *ca.Company) (*api.Server, error) {
			return c.server.start(ctx, authority, address, browsers)
		},
			func(server *api.Server) tea.Cmd {
				c.server.url = server.URL
				c.noteSite()
				sh.Say("Serving " + server.URL + ". For an API key, press 8, → and n.")
				if server.Exposed {
					sh.Note("Serving to other machines without TLS: keys and tokens travel in the clear.")
				}
				return nil
			})
	}
	return sh.OpenForm(form)
}
