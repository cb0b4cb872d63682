happensAt(alarm, 0).
happensAt(enter(ann, lab), 1).
happensAt(enter(bob, hall), 1).
happensAt(press(lab), 2).
happensAt(enter(ann, hall), 2).
happensAt(enter(bob, lab), 3).
happensAt(timer(lab), 3).
happensAt(timer(hall), 3).
happensAt(press(lab), 4).
happensAt(cough(ann), 6).
happensAt(press(lab), 7).
happensAt(press(hall), 8).
happensAt(cough(ann), 8).
happensAt(timer(hall), 10).
happensAt(leave(ann, lab), 11).
happensAt(leave(bob, lab), 12).
happensAt(press(hall), 13).
happensAt(timer(hall), 14).
happensAt(enter(bob, lab), 15).
happensAt(press(lab), 15).
happensAt(press(hall), 15).
happensAt(enter(ann, lab), 16).
happensAt(leave(bob, lab), 17).
happensAt(press(hall), 17).
happensAt(leave(ann, hall), 18).
happensAt(leave(bob, hall), 18).
happensAt(press(hall), 18).
happensAt(enter(bob, hall), 20).
happensAt(timer(hall), 20).
happensAt(timer(lab), 21).
happensAt(cough(bob), 21).
happensAt(enter(bob, lab), 22).
happensAt(press(hall), 22).
happensAt(alarm, 23).
happensAt(cough(ann), 24).
happensAt(cough(ann), 26).
happensAt(press(hall), 28).
happensAt(cough(ann), 28).
happensAt(cough(bob), 28).
happensAt(enter(ann, lab), 31).
happensAt(press(lab), 31).
happensAt(press(hall), 31).
happensAt(press(lab), 32).
happensAt(press(hall), 32).
happensAt(timer(lab), 33).
happensAt(press(hall), 33).
happensAt(cough(bob), 33).
happensAt(leave(ann, lab), 34).
happensAt(timer(lab), 34).
happensAt(timer(hall), 34).
happensAt(cough(ann), 34).
happensAt(press(lab), 35).
happensAt(press(hall), 36).
happensAt(timer(hall), 37).
happensAt(timer(lab), 38).
happensAt(enter(ann, lab), 39).
happensAt(press(lab), 39).
happensAt(press(hall), 39).
happensAt(cough(ann), 40).
happensAt(press(hall), 41).
happensAt(press(lab), 42).
happensAt(enter(bob, hall), 42).
happensAt(timer(hall), 42).
happensAt(enter(bob, lab), 44).
happensAt(timer(lab), 45).
happensAt(enter(ann, hall), 45).
happensAt(cough(bob), 45).
happensAt(press(lab), 46).
happensAt(leave(bob, lab), 47).
happensAt(enter(bob, lab), 49).
happensAt(press(lab), 49).
happensAt(press(hall), 49).
happensAt(press(lab), 51).
happensAt(cough(bob), 51).
happensAt(cough(ann), 52).
happensAt(timer(lab), 53).
happensAt(press(hall), 53).
happensAt(press(lab), 56).
happensAt(press(hall), 56).
happensAt(timer(lab), 57).
happensAt(cough(bob), 60).
happensAt(timer(lab), 61).
happensAt(press(lab), 62).
happensAt(press(lab), 64).
happensAt(alarm, 67).
happensAt(press(hall), 68).
happensAt(timer(hall), 69).
happensAt(press(hall), 71).
happensAt(press(hall), 72).
happensAt(press(hall), 74).
happensAt(timer(lab), 75).
happensAt(timer(hall), 75).
happensAt(press(lab), 76).
happensAt(enter(ann, hall), 76).
happensAt(cough(bob), 76).
happensAt(alarm, 77).
happensAt(press(hall), 79).
happensAt(closing, 79).
dark(0).
dark(1).
dark(2).
dark(3).
dark(4).
dark(5).
dark(6).
dark(7).
dark(8).
dark(20).
dark(21).
dark(22).
dark(23).
dark(24).
dark(25).
dark(26).
dark(27).
dark(28).
dark(40).
dark(41).
dark(42).
dark(43).
dark(44).
dark(45).
dark(46).
dark(47).
dark(48).
dark(60).
dark(61).
dark(62).
dark(63).
dark(64).
dark(65).
dark(66).
dark(67).
dark(68).
holdsAt(inside(ann, lab), 2).
holdsAt(inside(bob, hall), 2).
holdsAt(inside(ann, hall), 3).
holdsAt(inside(ann, lab), 3).
holdsAt(inside(bob, hall), 3).
holdsAt(lit(lab), 3).
holdsAt(inside(ann, hall), 4).
holdsAt(inside(ann, lab), 4).
holdsAt(inside(bob, hall), 4).
holdsAt(inside(bob, lab), 4).
holdsAt(inside(ann, hall), 5).
holdsAt(inside(ann, lab), 5).
holdsAt(inside(bob, hall), 5).
holdsAt(inside(bob, lab), 5).
holdsAt(lit(lab), 5).
holdsAt(inside(ann, hall), 6).
holdsAt(inside(ann, lab), 6).
holdsAt(inside(bob, hall), 6).
holdsAt(inside(bob, lab), 6).
holdsAt(lit(lab), 6).
holdsAt(inside(ann, hall), 7).
holdsAt(inside(ann, lab), 7).
holdsAt(inside(bob, hall), 7).
holdsAt(inside(bob, lab), 7).
holdsAt(lit(lab), 7).
holdsAt(inside(ann, hall), 8).
holdsAt(inside(ann, lab), 8).
holdsAt(inside(bob, hall), 8).
holdsAt(inside(bob, lab), 8).
holdsAt(lit(lab), 8).
holdsAt(inside(ann, hall), 9).
holdsAt(inside(ann, lab), 9).
holdsAt(inside(bob, hall), 9).
holdsAt(inside(bob, lab), 9).
holdsAt(lit(hall), 9).
holdsAt(lit(lab), 9).
holdsAt(inside(ann, hall), 10).
holdsAt(inside(ann, lab), 10).
holdsAt(inside(bob, hall), 10).
holdsAt(inside(bob, lab), 10).
holdsAt(lit(hall), 10).
holdsAt(lit(lab), 10).
holdsAt(inside(ann, hall), 11).
holdsAt(inside(ann, lab), 11).
holdsAt(inside(bob, hall), 11).
holdsAt(inside(bob, lab), 11).
holdsAt(lit(lab), 11).
holdsAt(inside(ann, hall), 12).
holdsAt(inside(bob, hall), 12).
holdsAt(inside(bob, lab), 12).
holdsAt(lit(lab), 12).
holdsAt(inside(ann, hall), 13).
holdsAt(inside(bob, hall), 13).
holdsAt(lit(lab), 13).
holdsAt(inside(ann, hall), 14).
holdsAt(inside(bob, hall), 14).
holdsAt(lit(lab), 14).
holdsAt(inside(ann, hall), 15).
holdsAt(inside(bob, hall), 15).
holdsAt(lit(lab), 15).
holdsAt(inside(ann, hall), 16).
holdsAt(inside(bob, hall), 16).
holdsAt(inside(bob, lab), 16).
holdsAt(lit(lab), 16).
holdsAt(inside(ann, hall), 17).
holdsAt(inside(ann, lab), 17).
holdsAt(inside(bob, hall), 17).
holdsAt(inside(bob, lab), 17).
holdsAt(lit(lab), 17).
holdsAt(inside(ann, hall), 18).
holdsAt(inside(ann, lab), 18).
holdsAt(inside(bob, hall), 18).
holdsAt(lit(lab), 18).
holdsAt(inside(ann, lab), 19).
holdsAt(lit(lab), 19).
holdsAt(inside(ann, lab), 20).
holdsAt(lit(lab), 20).
holdsAt(inside(ann, lab), 21).
holdsAt(inside(bob, hall), 21).
holdsAt(lit(lab), 21).
holdsAt(inside(ann, lab), 22).
holdsAt(inside(bob, hall), 22).
holdsAt(inside(ann, lab), 23).
holdsAt(inside(bob, hall), 23).
holdsAt(inside(bob, lab), 23).
holdsAt(lit(hall), 23).
holdsAt(lit(hall), 24).
holdsAt(lit(hall), 25).
holdsAt(lit(hall), 26).
holdsAt(lit(hall), 27).
holdsAt(lit(hall), 28).
holdsAt(lit(hall), 29).
holdsAt(lit(hall), 30).
holdsAt(lit(hall), 31).
holdsAt(inside(ann, lab), 32).
holdsAt(lit(hall), 32).
holdsAt(inside(ann, lab), 33).
holdsAt(lit(hall), 33).
holdsAt(inside(ann, lab), 34).
holdsAt(lit(hall), 34).
holdsAt(inside(ann, lab), 40).
holdsAt(inside(ann, lab), 41).
holdsAt(inside(ann, lab), 42).
holdsAt(lit(hall), 42).
holdsAt(inside(ann, lab), 43).
holdsAt(inside(bob, hall), 43).
holdsAt(lit(lab), 43).
holdsAt(inside(ann, lab), 44).
holdsAt(inside(bob, hall), 44).
holdsAt(lit(lab), 44).
holdsAt(inside(ann, lab), 45).
holdsAt(inside(bob, hall), 45).
holdsAt(inside(bob, lab), 45).
holdsAt(lit(lab), 45).
holdsAt(inside(ann, hall), 46).
holdsAt(inside(ann, lab), 46).
holdsAt(inside(bob, hall), 46).
holdsAt(inside(bob, lab), 46).
holdsAt(inside(ann, hall), 47).
holdsAt(inside(ann, lab), 47).
holdsAt(inside(bob, hall), 47).
holdsAt(inside(bob, lab), 47).
holdsAt(lit(lab), 47).
holdsAt(inside(ann, hall), 48).
holdsAt(inside(ann, lab), 48).
holdsAt(inside(bob, hall), 48).
holdsAt(lit(lab), 48).
holdsAt(inside(ann, hall), 49).
holdsAt(inside(ann, lab), 49).
holdsAt(inside(bob, hall), 49).
holdsAt(lit(lab), 49).
holdsAt(inside(ann, hall), 50).
holdsAt(inside(ann, lab), 50).
holdsAt(inside(bob, hall), 50).
holdsAt(inside(bob, lab), 50).
holdsAt(lit(lab), 50).
holdsAt(inside(ann, hall), 51).
holdsAt(inside(ann, lab), 51).
holdsAt(inside(bob, hall), 51).
holdsAt(inside(bob, lab), 51).
holdsAt(lit(lab), 51).
holdsAt(inside(ann, hall), 52).
holdsAt(inside(ann, lab), 52).
holdsAt(inside(bob, hall), 52).
holdsAt(inside(bob, lab), 52).
holdsAt(lit(lab), 52).
holdsAt(inside(ann, hall), 53).
holdsAt(inside(ann, lab), 53).
holdsAt(inside(bob, hall), 53).
holdsAt(inside(bob, lab), 53).
holdsAt(lit(lab), 53).
holdsAt(inside(ann, hall), 54).
holdsAt(inside(ann, lab), 54).
holdsAt(inside(bob, hall), 54).
holdsAt(inside(bob, lab), 54).
holdsAt(inside(ann, hall), 55).
holdsAt(inside(ann, lab), 55).
holdsAt(inside(bob, hall), 55).
holdsAt(inside(bob, lab), 55).
holdsAt(inside(ann, hall), 56).
holdsAt(inside(ann, lab), 56).
holdsAt(inside(bob, hall), 56).
holdsAt(inside(bob, lab), 56).
holdsAt(inside(ann, hall), 57).
holdsAt(inside(ann, lab), 57).
holdsAt(inside(bob, hall), 57).
holdsAt(inside(bob, lab), 57).
holdsAt(inside(ann, hall), 58).
holdsAt(inside(ann, lab), 58).
holdsAt(inside(bob, hall), 58).
holdsAt(inside(bob, lab), 58).
holdsAt(inside(ann, hall), 59).
holdsAt(inside(ann, lab), 59).
holdsAt(inside(bob, hall), 59).
holdsAt(inside(bob, lab), 59).
holdsAt(inside(ann, hall), 60).
holdsAt(inside(ann, lab), 60).
holdsAt(inside(bob, hall), 60).
holdsAt(inside(bob, lab), 60).
holdsAt(inside(ann, hall), 61).
holdsAt(inside(ann, lab), 61).
holdsAt(inside(bob, hall), 61).
holdsAt(inside(bob, lab), 61).
holdsAt(inside(ann, hall), 62).
holdsAt(inside(ann, lab), 62).
holdsAt(inside(bob, hall), 62).
holdsAt(inside(bob, lab), 62).
holdsAt(inside(ann, hall), 63).
holdsAt(inside(ann, lab), 63).
holdsAt(inside(bob, hall), 63).
holdsAt(inside(bob, lab), 63).
holdsAt(lit(lab), 63).
holdsAt(inside(ann, hall), 64).
holdsAt(inside(ann, lab), 64).
holdsAt(inside(bob, hall), 64).
holdsAt(inside(bob, lab), 64).
holdsAt(lit(lab), 64).
holdsAt(inside(ann, hall), 65).
holdsAt(inside(ann, lab), 65).
holdsAt(inside(bob, hall), 65).
holdsAt(inside(bob, lab), 65).
holdsAt(lit(lab), 65).
holdsAt(inside(ann, hall), 66).
holdsAt(inside(ann, lab), 66).
holdsAt(inside(bob, hall), 66).
holdsAt(inside(bob, lab), 66).
holdsAt(lit(lab), 66).
holdsAt(inside(ann, hall), 67).
holdsAt(inside(ann, lab), 67).
holdsAt(inside(bob, hall), 67).
holdsAt(inside(bob, lab), 67).
holdsAt(lit(lab), 67).
holdsAt(lit(lab), 68).
holdsAt(lit(hall), 69).
holdsAt(lit(lab), 69).
holdsAt(lit(lab), 70).
holdsAt(lit(lab), 71).
holdsAt(lit(lab), 72).
holdsAt(lit(lab), 73).
holdsAt(lit(lab), 74).
holdsAt(lit(lab), 75).
holdsAt(inside(ann, hall), 77).
