package kit

import (
	"testing"

	tea "charm.land/bubbletea/v2"
)

type word string

func (w word) Cursor() string { return string(w) }

func TestASlowLoadRestsBeforeItRunsAgain(t *testing.T) {
	for polls, want := range map[int]int{1: 0, 10: 31} {
		l := &list[word]{st: NewStage(t.Context(), noHost{}), moved: func() tea.Cmd { return nil }}
		var finish func(window[word], error) tea.Cmd
		l.load(place{}, func(
			_ *Stage, _ Work[window[word]], then func(window[word], error) tea.Cmd,
		) tea.Cmd {
			finish = then
			return nil
		})
		for range polls {
			l.poll(true)
		}
		finish(window[word]{}, nil)
		waited := 0
		for ; l.cancel == nil && waited < 100; waited++ {
			l.poll(false)
		}
		if waited != want {
			t.Errorf("after a load of %d polls it ran again at poll %d, want %d", polls, waited, want)
		}
	}
}

type noHost struct{ Host }

func (noHost) FieldOf(error) string { return "" }
