package ca_test

import (
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (f *fixture) diagram(format ca.DiagramFormat) string {
	var drawn strings.Builder
	check(f.DrawTree(ctx, &drawn, format))
	return drawn.String()
}

func TestDiagrams(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "my_style"}))
	must(f.Delegate(ctx, ca.DelegationRequest{AgentID: "d", ActingOn: "globex"}))
	top := f.delegate("a", "", "tool:*")
	branch := f.delegate("my_style", top.ID, "tool:<b>検索&")
	f.delegate("c", top.ID, "tool:$$", "tool:fa-car")
	passport := f.passport("my_style", branch.ID).ID
	must(f.Revoke(ctx, verify.KindPassport, passport, "\"]; x\n\\N\x1b"))

	for format, want := range map[ca.DiagramFormat]string{
		ca.Mermaid: `flowchart TD
  n1["acme<br/>company"]
  n2["a<br/>tool:#42;<br/>live"]
  n1 --> n2
  n3["my#95;#115;tyle<br/>tool:#60;b#62;検索#38;<br/>live"]
  n2 --> n3
  n4(["passport JTI<br/>tool:#60;b#62;検索#38;<br/>revoked: #34;#93;#59; x#92;n#92;N#92;u001b"]):::revoked
  n3 --> n4
  n5["c<br/>tool:#36;#8203;#36;#8203; tool:#8203;fa-car<br/>live"]
  n2 --> n5
  n6["globex<br/>asserted by acme alone"]
  n7["d<br/>unrestricted<br/>live"]
  n6 --> n7
  classDef`,
		ca.DOT: `  n3 [label="my_style\ntool:<b>検索&amp;\nlive"];
  n2 -> n3;
  n4 [label="passport JTI\ntool:<b>検索&amp;\nrevoked: \"]; x\\n\\N\\u001b", shape=ellipse, style=dashed, color=red3];
  n3 -> n4;
`,
	} {
		if got := strings.ReplaceAll(f.diagram(format), passport[:8], "JTI"); !strings.Contains(got, want) {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	wantError(t, f.DrawTree(ctx, nil, "svg"), ca.Invalid, "expected mermaid or dot")
}

func TestADiagramHasEveryNodeOnceAcrossPages(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	top := f.delegate("a", "").Token
	for range 520 {
		f.passport("a", top)
	}
	if drawn := f.diagram(ca.DOT); strings.Count(drawn, "n2 -> ") != 520 || strings.Count(drawn, "label=") != 522 {
		t.Errorf("got %d edges and %d nodes", strings.Count(drawn, "n2 -> "), strings.Count(drawn, "label="))
	}
}
