package guard

import (
	"context"
	"errors"
	"strings"
	"testing"

	"vane.local/console/verify/guard/internal/message"
)

// From outside, the moment between a server's end and the guard's cannot be hit on purpose.
func TestACallThatComesAsTheServerEndsIsToldOfThat(t *testing.T) {
	var told strings.Builder
	r := &relay{Guard: new(Guard), ctx: t.Context(), client: &told, open: map[string]*request{}}
	r.present, r.leave = context.WithCancel(t.Context())
	_ = r.close(errors.New("the MCP server crashed"))

	line := []byte(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read"}}`)
	call, err := message.Parse(line)
	if err != nil {
		t.Fatal(err)
	}
	late, _ := r.enter(call, line)
	r.forward(late, nil)
	if !strings.Contains(told.String(), "UPSTREAM_FAILED: the MCP server crashed") {
		t.Errorf("it was told %s", told.String())
	}
}
