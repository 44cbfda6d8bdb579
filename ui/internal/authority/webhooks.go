package authority

import (
	"context"
	"slices"
	"strconv"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

type webhook struct{ ca.Webhook }

// Cursor implements kit.Row.
func (w webhook) Cursor() string { return w.ID }

type webhooks struct {
	*kit.Browser[webhook, struct{}]
	sh *shell.Shell
}

func newWebhooks(sh *shell.Shell) kit.Section {
	s := &webhooks{sh: sh}
	s.Browser = shell.List[webhook, struct{}]{
		Table: kit.Table[webhook]{
			Title: "Webhooks",
			Cells: func(w webhook) []string {
				return []string{s.state(w), sh.Text(w.Origin), sh.Dim(strings.Join(w.Events, " "))}
			},
			Empty: func() (string, []string) {
				return "A webhook tells a chat or a pager when a person is needed.", []string{sh.Hint("n", "adds one")}
			},
			Columns: []kit.Column{
				{Title: "STATE", Width: 12, Whole: true},
				{Title: "RECEIVER", Width: 20, Grow: 1},
				{Title: "EVENTS", Width: 8, Grow: 1},
			},
		},
		Timed:    true,
		Fetch:    shell.Whole(readWebhooks),
		Describe: s.describe,
	}.Browse(sh, shell.Link{})
	return s
}

func readWebhooks(ctx context.Context, c *ca.Company) (rows []webhook, _ error) {
	all, err := c.Webhooks(ctx)
	for _, w := range all {
		rows = append(rows, webhook{w})
	}
	return rows, err
}

func (s *webhooks) state(w webhook) string {
	switch {
	case w.Failures > 0:
		return s.sh.Bad("✗ failing, " + w.Backlog() + " behind")
	case w.Backlog() != "":
		return s.sh.Warn("◐ " + w.Backlog() + " behind")
	}
	return s.sh.Good("● up to date")
}

func (s *webhooks) describe(d *kit.Doc, w webhook, _ struct{}) string {
	d.Field("state", s.state(w))
	d.Time("oldest", w.BehindSince.Time)
	d.Time("delivered", w.DeliveredAt.Time)
	d.Time("failed", w.LastErrorAt.Time)
	d.Field("because", d.Bad(w.LastError))
	d.Field("events", d.Info(strings.Join(w.Events, " ")))
	d.Field("format", d.Text(w.Format))
	d.Exact("ID", d.Text(w.ID))
	d.Time("added", w.CreatedAt.Time)
	d.Gap()
	d.Para(d.Dim(
		"Records are posted in order while vane serve, or this console's HTTP API, is running. At other " +
			"times they wait, and none is lost."))
	return "Webhook to " + w.Origin
}

// Actions implements kit.Screen.
func (s *webhooks) Actions() []kit.Action {
	sh := s.sh
	w, ok := s.Selected()
	test := s.ask(
		"Send a test to "+text.Clip(w.Origin),
		"send",
		"The test is signed like any other message, but is not a log record.",
		"The receiver accepted the test",
		func(ctx context.Context, c *ca.Company) error { return c.TestWebhook(ctx, w.ID) },
	)
	remove := s.ask(
		"Remove the webhook to "+text.Clip(w.Origin),
		"remove",
		"Deliveries that are still waiting are dropped.",
		"Removed the webhook",
		func(ctx context.Context, c *ca.Company) error { return c.RemoveWebhook(ctx, w.ID) },
	)
	next := "record #" + strconv.FormatInt(w.NextRecord, 10)
	skip := s.ask("Skip "+next, "skip", "The record stays in the log, but is never sent to "+text.Clip(w.Origin)+".",
		"Skipped "+next,
		func(ctx context.Context, c *ca.Company) error { return c.SkipWebhookRecord(ctx, w.ID, w.NextRecord) })
	onRow := flow.Needing(ok, "select a webhook first",
		sh.Changing(kit.Act("s", "skip", "Skip the record that the receiver refuses", skip)).
			Unless(ok && w.NextRecord == 0, "no record is waiting to be sent"),
		sh.Changing(kit.Act("t", "test", "Send the webhook a test", test)),
		sh.Changing(kit.Act("x", "remove", "Remove the webhook", remove)),
	)
	add := sh.Changing(kit.Act("n", "new", "Add a webhook", s.add)).Global()
	return slices.Concat([]kit.Action{add}, onRow, s.Browser.Actions())
}

func (s *webhooks) ask(title, verb, effect, done string, do func(context.Context, *ca.Company) error) func() tea.Cmd {
	sh := s.sh
	agreed := func() tea.Cmd { return shell.Change(sh, done, do) }
	question := kit.Question{Title: title, Verb: verb, Effect: func(d *kit.Doc) { d.Para(effect) }, Agreed: agreed}
	return func() tea.Cmd { return sh.Confirm(question) }
}

func (s *webhooks) add() tea.Cmd {
	sh := s.sh
	address := &kit.Field{
		Name:   "url",
		Label:  "URL",
		Secret: true,
		Help:   "The URL is stored encrypted, and only its host is shown again.",
	}
	events := &kit.Field{
		Name:        "events",
		Label:       "events",
		Placeholder: "approvals, denials, changed tools and revocations",
		Help:        "Types of record, such as approval.* or tool.denied, separated by spaces.",
	}
	format := &kit.Field{Name: "format", Label: "format", Extra: true, Choices: []kit.Choice{{Label: "by the URL's host"}}}
	for _, name := range ca.WebhookFormats() {
		format.Choices = append(format.Choices, kit.Choice{Value: name, Label: name})
	}
	form := &kit.Form{Title: "Add a webhook", Verb: "add", Fields: []*kit.Field{address, events, format}}
	form.Submit = func() tea.Cmd {
		url := address.Value()
		types := flow.Words(events.Value())
		chosen := format.Value()
		save := func(ctx context.Context, c *ca.Company) (ca.NewWebhook, error) {
			return c.AddWebhookWithFormat(ctx, url, types, chosen)
		}
		return shell.Save(sh, form, save, func(added ca.NewWebhook) tea.Cmd {
			use := "The receiver uses this secret to check each message's signature, as specified by Standard Webhooks."
			flow.ShowSecret(sh, "Webhook added", "webhook secret", use, added.Secret)
			return s.Reveal(added.ID)
		})
	}
	return sh.OpenForm(form)
}
