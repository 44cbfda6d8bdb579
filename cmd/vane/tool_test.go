package main

import (
	"context"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/rogpeppe/go-internal/testscript"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// atGate stands where a guard on the script's home would.
func atGate(ts *testscript.TestScript, do func(context.Context, *ca.Gate) error) {
	ctx := context.Background()
	authority, err := ca.Open(ctx, ca.Config{Home: ts.Getenv("VANE_HOME"), DB: ts.Getenv("VANE_DB")})
	ts.Check(err)
	defer authority.Close()
	company, err := authority.Company(ctx, "acme")
	ts.Check(err)
	ts.Check(do(ctx, company.Gate()))
}

// listed is "listed SERVER TOOL_JSON".
func listed(ts *testscript.TestScript, _ bool, args []string) {
	atGate(ts, func(ctx context.Context, gate *ca.Gate) error {
		_, err := gate.Review(ctx, guard.ToolList{Server: args[0], Tools: []jsontext.Value{[]byte(args[1])}, Last: true})
		return err
	})
}

// called is "called PASSPORT SERVER TOOL ARGS". It keeps the newest request's ID, shortened, in REQUEST.
func called(ts *testscript.TestScript, _ bool, args []string) {
	atGate(ts, func(ctx context.Context, gate *ca.Gate) error {
		_, err := gate.Decide(ctx, guard.Call{
			Passport: args[0], Server: args[1], Tool: args[2], Args: []byte(args[3]), KeepArgsMs: time.Hour.Milliseconds(),
		})
		return err
	})
	ts.Check(ts.Exec(binary, "approval", "list", "--pending"))
	if rows := strings.Split(ts.ReadFile("stdout"), "\n"); len(rows) > 1 {
		ts.Setenv("REQUEST", rows[1][:6])
	}
}
