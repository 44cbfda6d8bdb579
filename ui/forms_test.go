package ui

import (
	"regexp"
	"strings"
	"testing"

	"vane.local/console/ui/internal/kit"
)

var jsonName = regexp.MustCompile(
	`\b(companyId|agentId|actingOn|actionType|requestHash|publicKey|expiresAt|ttl|audience)\b`,
)

func TestFormErrorsUseTheFormsOwnLabels(t *testing.T) {
	t.Parallel()
	d := start(t, 120, 30, withDemo)
	d.press("8 l l n").write("Acme Corp").press("ctrl+s").sees(`✗ ID "Acme Corp" is not an ID`).press("ctrl+u")
	d.write("a companyId").press("ctrl+s").sees(`✗ ID "a companyId" is not`)

	// Each field of each form is given what it cannot take, once the fields before it are in order.
	for keys, sound := range map[string][]string{
		"8 l l n": {"initech"}, "8 l n": nil, "8 n": nil, "7 l l n": {"box"}, "7 l n": {"ping"},
		"7 n": {"translator", "pay"}, "2 n": {"bot"}, "2 e": nil, "2 G x": nil, "2 p": nil, "2 d": nil, "2 a": {"", "", "act"},
		"3 j n": {"", "translator"},
	} {
		refused := 0
		for field := range 8 {
			for _, bad := range []string{strings.Repeat("long", 400), "not so", "vane.x", "99999h"} {
				d.sh.Dialogs = nil
				d.pending = append(d.pending, d.SwitchTo(must(d.sh.Authority.Company(t.Context(), "acme"))))
				form, _ := d.press(keys).dialog().(*kit.Form)
				if form == nil || field >= len(form.Fields) || form.Fields[field].Choices != nil {
					continue
				}
				focus := func(i int) {
					for !strings.Contains(d.text(), "› "+form.Fields[i].Label+" ") {
						d.press("down")
					}
				}
				for i, value := range sound {
					if value != "" && i != field {
						focus(i)
						d.pasteIn(value)
					}
				}
				focus(field)
				if d.pasteIn(bad).press("ctrl+s").dialog() != form {
					continue
				}
				refused++
				shown := strings.Join(form.View(), "\n")
				if name := jsonName.FindString(styleSequence.ReplaceAllString(shown, "")); name != "" {
					t.Errorf("after %s, the form says %s:\n%s", keys, name, d.text())
				}
			}
		}
		if refused == 0 {
			t.Errorf("the form after %s refused nothing", keys)
		}
	}
}
