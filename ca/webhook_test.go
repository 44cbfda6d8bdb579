package ca_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func TestAWebhookHearsOfARequestAndOfNothingEarlier(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	f.alarm()
	in := f.inbox(t)
	f.serve()
	f.decide("", pay(500))
	f.decide(guard.ApprovalPending, pay(4200))
	request := f.waiting()[0]
	got := in.take(request.RecordIndex)
	want := "In acme, b asks for approval to call pay on files, as request " + request.ID[:8] + " (record " + request.Cursor() + ")."
	if got.Type != "vane.approval.requested" || got.Text != want || got.Data.Verify(f.pin()) != nil {
		t.Errorf("got %+v", got)
	}

	f.use("other", "")
	other := f.inbox(t, "agent.sus*")
	f.alarm()
	must(f.SuspendAgent(ctx, "b", ""))
	other.take(f.size() - 1)
}

func TestAFailingReceiverLosesNothingAcrossARestart(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	in := f.inbox(t)
	first := f.alarm()
	second := f.alarm()
	var logged bytes.Buffer
	stop := f.open().DeliverWebhooks(ctx, slog.New(slog.NewTextHandler(&logged, nil)))
	t.Cleanup(stop)
	var ids []string
	for i, status := range []int{http.StatusInternalServerError, http.StatusTemporaryRedirect} {
		f.advance(time.Second)
		d := in.next()
		ids = append(ids, d.id)
		d.answer <- status
		f.awaitWebhook(func(hook ca.Webhook) bool { return hook.Failures == int64(i+1) })
	}
	stop()
	late := f.lateWebhooks()
	if len(late) != 1 || late[0].Behind != 2 || !strings.Contains(late[0].LastError, "307") ||
		!late[0].LastErrorAt.Equal(f.now()) {
		t.Errorf("got %+v", late)
	}
	if log := logged.String(); strings.Contains(log, "hush") || !strings.Contains(log, "500") {
		t.Errorf("logged %s", log)
	}

	// Another webhook's delivery shows that the server has looked at this one, and left it to wait.
	f.advance(time.Second)
	witness := f.inbox(t, "agent.suspended")
	f.serve()
	must(f.SuspendAgent(ctx, "e", ""))
	witness.take(f.size() - 1)
	if len(in.deliveries) != 0 {
		t.Error("the wait did not double")
	}
	f.advance(time.Second)
	if id := in.take(first).id; id != ids[0] || id != ids[1] || id == in.take(second).id {
		t.Errorf("the IDs are %v, then %s", ids, id)
	}
	in.take(f.size() - 1)
	f.awaitWebhook(caughtUp)
	f.wantSoundLog()
}

func TestAReceiverThatIsDownOrSlowDelaysNothingElse(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	down := f.inbox(t)
	down.server.Close()
	slow := f.inbox(t)
	quick := f.inbox(t)
	stop := f.serve()
	first := f.alarm()
	slow.next()
	quick.take(first)
	quick.take(f.alarm())
	hook := f.awaitWebhook(func(hook ca.Webhook) bool { return hook.Failures > 0 })
	if !strings.Contains(hook.LastError, "cannot be reached") || strings.Contains(hook.LastError, "hush") {
		t.Errorf("got %+v", hook)
	}
	wantError(t, f.TestWebhook(ctx, down.ID), ca.Denied, down.server.URL+": the receiver cannot be reached")
	stop()
	f.serve()
	slow.take(first) // a server that is stopped hands on its lease at once
}

func TestSeveralServersDeliverEachRecordOnce(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	in := f.inbox(t)
	stops := []func(){f.serve(), f.serve(), f.serve()}
	for range 4 {
		for _, index := range []int64{f.alarm(), f.alarm(), f.alarm()} {
			in.take(index)
		}
	}
	f.awaitWebhook(caughtUp)
	for _, stop := range stops {
		stop()
	}
	if len(in.deliveries) != 0 {
		t.Errorf("%d were delivered again", len(in.deliveries))
	}
}

func TestALeasePassesOnWhenItsHolderDies(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	in := f.inbox(t)
	index := f.alarm()
	dying := f.open()
	stop := dying.DeliverWebhooks(ctx, nil)
	cutOff := in.next()
	check(dying.Close()) // so that it cannot give the lease back
	stop()
	f.serve()
	f.advance(15 * time.Second)
	if id := in.take(index).id; id != cutOff.id {
		t.Errorf("got %s, want %s", id, cutOff.id)
	}
}

func TestABacklogShowsWithNoServerAndIsSkippedThrough(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	in := f.inbox(t)
	f.passport("a", "")
	f.advance(time.Minute)
	if late := f.lateWebhooks(); len(late) != 0 {
		t.Errorf("got %+v, though nothing waits", late)
	}
	first := f.alarm()
	f.advance(time.Minute)
	if late := f.lateWebhooks(); len(late) != 1 || late[0].Backlog() != "1 record" {
		t.Errorf("got %+v", late)
	}
	var writers sync.WaitGroup
	for range 50 {
		writers.Go(func() {
			for range 22 {
				f.passport("b", "")
			}
		})
	}
	writers.Wait()
	if late := f.lateWebhooks()[0]; late.Backlog() != "up to 104 records" ||
		must(f.Webhooks(ctx))[0].Backlog() != "1 record" {
		t.Errorf("got %+v", late)
	}
	f.serve()
	in.take(first)
	f.awaitWebhook(caughtUp)
	if late := f.lateWebhooks(); len(late) != 0 {
		t.Errorf("got %+v", late)
	}
}

func TestNoNameOrReasonPutsMarkupInTheText(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	in := f.inbox(t, "*")
	f.serve()
	plain := regexp.MustCompile(`^In acme, ([A-Za-z0-9 '·…]|[A-Za-z0-9][_-][A-Za-z0-9])+ \(record \d+\)\.$`)
	passport := f.passport("a", "", "tool:none").Token
	from := f.size() - 1
	for _, hostile := range []string{
		"<!channel> @everyone <@U1>", "[a](https://evil.test)", "evil.test", "evil。test", "__a__ *b* `c` ~d~ ||e|| :x: _f_",
		"&lt;at&gt;\u202e", strings.Repeat("long.", 20),
	} {
		call := toolCall(passport, hostile, `{"card":"private"}`)
		call.Server = hostile
		must(f.Gate().Decide(ctx, call))
		must(f.Revoke(ctx, verify.KindPassport, f.passport("b", "").ID, hostile+" private"))
	}
	for index := from; index < f.size(); index++ {
		if got := in.take(index).Text; !plain.MatchString(got) || strings.Contains(got, "private") {
			t.Errorf("got %q", got)
		}
	}
}

func TestOnlyOperatorsManageWebhooksAndTheLogHasNoSecret(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	hook := must(f.AddWebhook(ctx, "http://user:hush@127.0.0.1:1/hush?hush", []string{"tool.*", "vane.tool.*", "deploy"}))
	if hook.Origin != "http://127.0.0.1:1" || !slices.Equal(hook.Events, []string{"vane.tool.*", "deploy"}) {
		t.Errorf("got %+v", hook)
	}
	program := must(f.authority.Authenticate(ctx, f.apiKey))
	wantError(t, errorOf(program.AddWebhook(ctx, "http://127.0.0.1:1", nil)), ca.Denied, "only an operator")
	wantError(t, program.TestWebhook(ctx, hook.ID), ca.Denied, "only an operator")
	wantError(t, program.RemoveWebhook(ctx, hook.ID), ca.Denied, "only an operator")
	check(f.RemoveWebhook(ctx, hook.ID))
	var log bytes.Buffer
	must(f.Export(ctx, &log, nil))
	if got := log.String(); strings.Contains(got, "hush") || strings.Contains(got, hook.Secret) ||
		strings.Count(got, hook.ID) != 2 {
		t.Errorf("the log is %s", got)
	}
	f.wantSoundLog()
}

func TestAnEditedWebhookIsReportedAndLosesNothing(t *testing.T) {
	t.Parallel()
	e := newEstate(t)
	for _, edit := range []string{
		`DELETE FROM webhooks`, `UPDATE webhooks SET id = 'x'`, `UPDATE webhooks SET sealed = x'00'`,
		`UPDATE webhooks SET next_index = 999`, `UPDATE webhooks SET not_before = 9000000000000`,
		`INSERT INTO webhooks SELECT company_id, 'x', 0, 0, '', 0, 0, 0, 0, '', stamp, sealed FROM webhooks`,
	} {
		if _, caught := e.try(t.TempDir(), 0, edit); !caught {
			t.Errorf("%s is not reported", edit)
		}
	}

	f := setUp(t)
	in := f.inbox(t)
	index := f.alarm()
	f.tamper(`UPDATE webhooks SET next_index = 999, not_before = 9000000000000`)
	stop := f.serve()
	in.take(index)
	f.awaitWebhook(caughtUp)
	stop()

	f.tamper(`UPDATE records SET agent_id = 'b' WHERE idx = $1`, f.alarm())
	stop = f.serve()
	hook := f.awaitWebhook(func(hook ca.Webhook) bool { return hook.Failures > 0 })
	stop()
	if !strings.Contains(hook.LastError, "record "+strconv.FormatInt(f.size()-1, 10)+" was altered") {
		t.Errorf("got %+v", hook)
	}
	f.tamper(`UPDATE webhooks SET id = 'x'`)
	if late := f.lateWebhooks(); len(late) != 1 || !strings.Contains(late[0].LastError, "nothing is posted") {
		t.Errorf("got %+v", late)
	}
	check(f.RemoveWebhook(ctx, "x"))
}
