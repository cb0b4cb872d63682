happensAt(timer(lab), 2).
happensAt(enter(ann, lab), 4).
happensAt(press(hall), 4).
happensAt(timer(hall), 5).
happensAt(press(hall), 6).
happensAt(press(lab), 8).
happensAt(cough(bob), 8).
happensAt(timer(lab), 12).
happensAt(enter(bob, lab), 13).
happensAt(cough(ann), 13).
happensAt(press(hall), 14).
happensAt(cough(ann), 14).
happensAt(timer(lab), 15).
happensAt(press(hall), 15).
happensAt(cough(ann), 16).
happensAt(leave(ann, lab), 18).
happensAt(enter(ann, lab), 20).
happensAt(enter(ann, hall), 20).
happensAt(timer(hall), 20).
happensAt(leave(ann, lab), 22).
happensAt(press(hall), 23).
happensAt(cough(ann), 25).
happensAt(cough(ann), 26).
happensAt(press(lab), 27).
happensAt(timer(hall), 27).
happensAt(press(lab), 28).
happensAt(press(hall), 29).
happensAt(cough(ann), 29).
happensAt(enter(bob, hall), 30).
happensAt(timer(hall), 31).
happensAt(cough(bob), 31).
happensAt(cough(ann), 32).
happensAt(cough(bob), 33).
happensAt(press(lab), 34).
happensAt(cough(ann), 34).
happensAt(cough(ann), 36).
happensAt(cough(bob), 36).
happensAt(leave(bob, lab), 37).
happensAt(press(lab), 37).
happensAt(alarm, 38).
happensAt(press(hall), 39).
happensAt(enter(ann, lab), 40).
happensAt(timer(lab), 40).
happensAt(press(lab), 41).
happensAt(press(lab), 43).
happensAt(press(lab), 44).
happensAt(press(hall), 44).
happensAt(cough(bob), 44).
happensAt(leave(ann, lab), 45).
happensAt(press(lab), 48).
happensAt(timer(hall), 48).
happensAt(cough(ann), 48).
happensAt(enter(bob, hall), 49).
happensAt(enter(bob, lab), 50).
happensAt(press(lab), 50).
happensAt(press(hall), 51).
happensAt(enter(ann, lab), 52).
happensAt(cough(bob), 55).
happensAt(leave(ann, lab), 56).
happensAt(cough(bob), 58).
happensAt(press(lab), 59).
happensAt(cough(ann), 59).
happensAt(cough(bob), 59).
happensAt(leave(bob, lab), 60).
happensAt(enter(ann, hall), 60).
happensAt(cough(ann), 60).
happensAt(press(hall), 61).
happensAt(cough(bob), 61).
happensAt(press(lab), 62).
happensAt(timer(lab), 63).
happensAt(press(lab), 64).
happensAt(leave(ann, hall), 65).
happensAt(press(hall), 65).
happensAt(cough(ann), 65).
happensAt(cough(bob), 65).
happensAt(cough(ann), 66).
happensAt(press(lab), 67).
happensAt(press(lab), 70).
happensAt(press(hall), 70).
happensAt(press(lab), 71).
happensAt(press(hall), 72).
happensAt(press(lab), 73).
happensAt(enter(ann, lab), 74).
happensAt(timer(lab), 74).
happensAt(timer(hall), 74).
happensAt(timer(lab), 76).
happensAt(press(hall), 76).
happensAt(enter(bob, lab), 78).
happensAt(timer(lab), 78).
happensAt(leave(bob, hall), 78).
happensAt(cough(ann), 78).
happensAt(leave(bob, lab), 79).
happensAt(enter(ann, hall), 79).
happensAt(leave(ann, lab), 80).
happensAt(enter(bob, lab), 80).
happensAt(press(lab), 81).
happensAt(press(hall), 81).
happensAt(timer(lab), 83).
happensAt(cough(ann), 83).
happensAt(press(lab), 84).
happensAt(leave(ann, hall), 84).
happensAt(press(hall), 84).
happensAt(timer(lab), 85).
happensAt(enter(ann, lab), 87).
happensAt(press(lab), 87).
happensAt(leave(bob, lab), 89).
happensAt(press(lab), 89).
happensAt(timer(lab), 90).
happensAt(cough(bob), 90).
happensAt(enter(bob, hall), 91).
happensAt(press(lab), 92).
happensAt(cough(bob), 92).
happensAt(enter(ann, hall), 93).
happensAt(timer(lab), 95).
happensAt(cough(ann), 95).
happensAt(timer(lab), 98).
happensAt(press(hall), 98).
happensAt(press(lab), 99).
happensAt(cough(bob), 99).
happensAt(timer(hall), 100).
happensAt(press(hall), 101).
happensAt(press(lab), 102).
happensAt(leave(ann, lab), 104).
happensAt(enter(bob, lab), 104).
happensAt(timer(lab), 105).
happensAt(cough(bob), 105).
happensAt(leave(bob, lab), 106).
happensAt(press(lab), 106).
happensAt(press(hall), 106).
happensAt(cough(ann), 106).
happensAt(timer(lab), 107).
happensAt(press(hall), 107).
happensAt(alarm, 108).
happensAt(enter(ann, hall), 109).
happensAt(press(hall), 110).
happensAt(press(lab), 111).
happensAt(timer(lab), 112).
happensAt(press(hall), 112).
happensAt(cough(bob), 112).
happensAt(press(lab), 113).
happensAt(timer(lab), 114).
happensAt(cough(ann), 115).
happensAt(enter(ann, lab), 116).
happensAt(cough(bob), 118).
happensAt(leave(ann, lab), 120).
happensAt(press(lab), 120).
happensAt(press(lab), 122).
happensAt(timer(hall), 125).
happensAt(cough(ann), 125).
happensAt(press(lab), 127).
happensAt(press(lab), 128).
happensAt(enter(bob, hall), 129).
happensAt(press(hall), 129).
happensAt(press(hall), 130).
happensAt(leave(ann, hall), 131).
happensAt(cough(ann), 131).
happensAt(enter(bob, lab), 132).
happensAt(press(lab), 132).
happensAt(press(hall), 132).
happensAt(timer(hall), 133).
happensAt(press(lab), 134).
happensAt(enter(ann, lab), 135).
happensAt(press(lab), 135).
happensAt(timer(hall), 136).
happensAt(cough(ann), 137).
happensAt(leave(bob, lab), 138).
happensAt(press(lab), 141).
happensAt(leave(bob, hall), 141).
happensAt(leave(ann, lab), 142).
happensAt(enter(ann, hall), 142).
happensAt(enter(bob, lab), 143).
happensAt(leave(bob, lab), 144).
happensAt(leave(ann, hall), 145).
happensAt(enter(bob, lab), 146).
happensAt(timer(hall), 146).
happensAt(cough(bob), 146).
happensAt(enter(bob, hall), 147).
happensAt(enter(ann, lab), 148).
happensAt(press(lab), 148).
happensAt(press(hall), 148).
happensAt(cough(bob), 149).
happensAt(press(lab), 150).
happensAt(press(lab), 151).
happensAt(leave(bob, hall), 151).
happensAt(leave(ann, lab), 152).
happensAt(enter(ann, hall), 152).
happensAt(press(hall), 152).
happensAt(press(lab), 153).
happensAt(press(lab), 154).
happensAt(leave(bob, lab), 156).
happensAt(press(hall), 156).
happensAt(leave(ann, hall), 157).
happensAt(press(hall), 157).
happensAt(timer(hall), 160).
happensAt(press(hall), 161).
happensAt(timer(lab), 165).
happensAt(press(hall), 166).
happensAt(enter(ann, hall), 168).
happensAt(timer(lab), 169).
happensAt(leave(ann, hall), 171).
happensAt(press(lab), 172).
happensAt(press(hall), 173).
happensAt(press(lab), 174).
happensAt(enter(ann, hall), 174).
happensAt(enter(bob, hall), 174).
happensAt(press(lab), 175).
happensAt(press(hall), 175).
happensAt(press(lab), 176).
happensAt(press(hall), 177).
happensAt(cough(ann), 178).
happensAt(press(lab), 180).
happensAt(press(lab), 184).
happensAt(timer(hall), 184).
happensAt(enter(bob, lab), 185).
happensAt(press(lab), 185).
happensAt(press(hall), 185).
happensAt(leave(bob, lab), 186).
happensAt(leave(ann, hall), 186).
happensAt(press(lab), 187).
happensAt(press(hall), 187).
happensAt(press(hall), 189).
happensAt(timer(hall), 192).
happensAt(enter(ann, lab), 193).
happensAt(press(lab), 193).
happensAt(timer(lab), 194).
happensAt(press(hall), 195).
happensAt(cough(ann), 195).
happensAt(press(hall), 196).
happensAt(leave(bob, hall), 199).
happensAt(press(hall), 199).
happensAt(leave(ann, lab), 203).
happensAt(cough(bob), 203).
happensAt(cough(ann), 204).
happensAt(enter(bob, lab), 205).
happensAt(leave(bob, lab), 206).
happensAt(timer(hall), 206).
happensAt(cough(bob), 207).
happensAt(enter(ann, hall), 208).
happensAt(enter(ann, lab), 209).
happensAt(leave(ann, lab), 210).
happensAt(press(hall), 211).
happensAt(press(hall), 212).
happensAt(timer(lab), 215).
happensAt(timer(hall), 215).
happensAt(timer(lab), 216).
happensAt(press(hall), 216).
happensAt(cough(bob), 218).
happensAt(timer(lab), 219).
happensAt(timer(hall), 219).
happensAt(enter(ann, lab), 220).
happensAt(timer(lab), 221).
happensAt(timer(hall), 222).
happensAt(enter(bob, lab), 223).
happensAt(timer(hall), 223).
happensAt(press(lab), 224).
happensAt(enter(bob, hall), 225).
happensAt(timer(hall), 225).
happensAt(timer(lab), 226).
happensAt(alarm, 227).
happensAt(timer(lab), 228).
happensAt(press(hall), 228).
happensAt(cough(ann), 228).
happensAt(cough(bob), 228).
happensAt(timer(hall), 230).
happensAt(cough(ann), 230).
happensAt(enter(bob, lab), 231).
happensAt(leave(bob, lab), 232).
happensAt(press(lab), 232).
happensAt(enter(ann, lab), 237).
happensAt(enter(bob, hall), 237).
happensAt(timer(hall), 237).
happensAt(enter(bob, lab), 238).
happensAt(press(hall), 238).
happensAt(leave(bob, lab), 239).
happensAt(enter(ann, hall), 239).
happensAt(leave(ann, lab), 241).
happensAt(press(hall), 241).
happensAt(cough(bob), 242).
happensAt(enter(bob, lab), 243).
happensAt(press(hall), 245).
happensAt(press(hall), 248).
happensAt(cough(ann), 248).
happensAt(timer(hall), 249).
happensAt(cough(bob), 249).
happensAt(leave(ann, hall), 250).
happensAt(cough(ann), 250).
happensAt(cough(bob), 251).
happensAt(press(lab), 252).
happensAt(timer(hall), 252).
happensAt(timer(lab), 253).
happensAt(leave(bob, hall), 253).
happensAt(cough(ann), 253).
happensAt(leave(bob, lab), 254).
happensAt(timer(lab), 254).
happensAt(press(hall), 255).
happensAt(press(hall), 257).
happensAt(cough(ann), 257).
happensAt(cough(ann), 259).
happensAt(press(hall), 260).
happensAt(press(lab), 261).
happensAt(enter(ann, hall), 261).
happensAt(leave(ann, hall), 262).
happensAt(timer(hall), 262).
happensAt(press(hall), 263).
happensAt(press(lab), 265).
happensAt(timer(hall), 266).
happensAt(enter(ann, lab), 270).
happensAt(press(hall), 270).
happensAt(alarm, 271).
happensAt(press(lab), 274).
happensAt(enter(bob, hall), 274).
happensAt(press(hall), 276).
happensAt(timer(lab), 277).
happensAt(enter(bob, lab), 278).
happensAt(press(hall), 279).
happensAt(leave(bob, lab), 280).
happensAt(press(lab), 280).
happensAt(leave(bob, hall), 280).
happensAt(timer(hall), 280).
happensAt(timer(lab), 281).
happensAt(press(hall), 282).
happensAt(press(lab), 284).
happensAt(press(lab), 285).
happensAt(press(hall), 285).
happensAt(cough(ann), 285).
happensAt(press(hall), 286).
happensAt(press(lab), 287).
happensAt(timer(lab), 288).
happensAt(press(hall), 288).
happensAt(timer(hall), 289).
happensAt(enter(bob, lab), 290).
happensAt(press(lab), 291).
happensAt(press(hall), 292).
happensAt(timer(lab), 293).
happensAt(timer(hall), 293).
happensAt(cough(ann), 293).
happensAt(cough(ann), 295).
happensAt(press(hall), 296).
happensAt(timer(hall), 298).
happensAt(cough(ann), 298).
happensAt(closing, 299).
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
dark(80).
dark(81).
dark(82).
dark(83).
dark(84).
dark(85).
dark(86).
dark(87).
dark(88).
dark(100).
dark(101).
dark(102).
dark(103).
dark(104).
dark(105).
dark(106).
dark(107).
dark(108).
dark(120).
dark(121).
dark(122).
dark(123).
dark(124).
dark(125).
dark(126).
dark(127).
dark(128).
dark(140).
dark(141).
dark(142).
dark(143).
dark(144).
dark(145).
dark(146).
dark(147).
dark(148).
dark(160).
dark(161).
dark(162).
dark(163).
dark(164).
dark(165).
dark(166).
dark(167).
dark(168).
dark(180).
dark(181).
dark(182).
dark(183).
dark(184).
dark(185).
dark(186).
dark(187).
dark(188).
dark(200).
dark(201).
dark(202).
dark(203).
dark(204).
dark(205).
dark(206).
dark(207).
dark(208).
dark(220).
dark(221).
dark(222).
dark(223).
dark(224).
dark(225).
dark(226).
dark(227).
dark(228).
dark(240).
dark(241).
dark(242).
dark(243).
dark(244).
dark(245).
dark(246).
dark(247).
dark(248).
dark(260).
dark(261).
dark(262).
dark(263).
dark(264).
dark(265).
dark(266).
dark(267).
dark(268).
dark(280).
dark(281).
dark(282).
dark(283).
dark(284).
dark(285).
dark(286).
dark(287).
dark(288).
holdsAt(inside(ann, lab), 5).
holdsAt(lit(hall), 5).
holdsAt(inside(ann, lab), 6).
holdsAt(inside(ann, lab), 7).
holdsAt(lit(hall), 7).
holdsAt(inside(ann, lab), 8).
holdsAt(lit(hall), 8).
holdsAt(inside(ann, lab), 9).
holdsAt(lit(hall), 9).
holdsAt(lit(lab), 9).
holdsAt(inside(ann, lab), 10).
holdsAt(lit(hall), 10).
holdsAt(lit(lab), 10).
holdsAt(inside(ann, lab), 11).
holdsAt(lit(hall), 11).
holdsAt(lit(lab), 11).
holdsAt(inside(ann, lab), 12).
holdsAt(lit(hall), 12).
holdsAt(lit(lab), 12).
holdsAt(inside(ann, lab), 13).
holdsAt(lit(hall), 13).
holdsAt(inside(ann, lab), 14).
holdsAt(inside(bob, lab), 14).
holdsAt(lit(hall), 14).
holdsAt(inside(ann, lab), 15).
holdsAt(inside(bob, lab), 15).
holdsAt(lit(hall), 15).
holdsAt(inside(ann, lab), 16).
holdsAt(inside(bob, lab), 16).
holdsAt(lit(hall), 16).
holdsAt(inside(ann, lab), 17).
holdsAt(inside(bob, lab), 17).
holdsAt(lit(hall), 17).
holdsAt(inside(ann, lab), 18).
holdsAt(inside(bob, lab), 18).
holdsAt(lit(hall), 18).
holdsAt(inside(bob, lab), 19).
holdsAt(lit(hall), 19).
holdsAt(inside(bob, lab), 20).
holdsAt(lit(hall), 20).
holdsAt(inside(ann, hall), 21).
holdsAt(inside(ann, lab), 21).
holdsAt(inside(bob, lab), 21).
holdsAt(inside(ann, hall), 22).
holdsAt(inside(ann, lab), 22).
holdsAt(inside(bob, lab), 22).
holdsAt(inside(ann, hall), 23).
holdsAt(inside(bob, lab), 23).
holdsAt(inside(ann, hall), 24).
holdsAt(inside(bob, lab), 24).
holdsAt(lit(hall), 24).
holdsAt(inside(ann, hall), 25).
holdsAt(inside(bob, lab), 25).
holdsAt(lit(hall), 25).
holdsAt(inside(ann, hall), 26).
holdsAt(inside(bob, lab), 26).
holdsAt(lit(hall), 26).
holdsAt(inside(ann, hall), 27).
holdsAt(inside(bob, lab), 27).
holdsAt(lit(hall), 27).
holdsAt(inside(ann, hall), 28).
holdsAt(inside(bob, lab), 28).
holdsAt(lit(lab), 28).
holdsAt(inside(ann, hall), 29).
holdsAt(inside(bob, lab), 29).
holdsAt(lit(lab), 29).
holdsAt(inside(ann, hall), 30).
holdsAt(inside(bob, lab), 30).
holdsAt(lit(lab), 30).
holdsAt(inside(ann, hall), 31).
holdsAt(inside(bob, hall), 31).
holdsAt(inside(bob, lab), 31).
holdsAt(lit(lab), 31).
holdsAt(inside(ann, hall), 32).
holdsAt(inside(bob, hall), 32).
holdsAt(inside(bob, lab), 32).
holdsAt(lit(lab), 32).
holdsAt(inside(ann, hall), 33).
holdsAt(inside(bob, hall), 33).
holdsAt(inside(bob, lab), 33).
holdsAt(lit(lab), 33).
holdsAt(inside(ann, hall), 34).
holdsAt(inside(bob, hall), 34).
holdsAt(inside(bob, lab), 34).
holdsAt(lit(lab), 34).
holdsAt(inside(ann, hall), 35).
holdsAt(inside(bob, hall), 35).
holdsAt(inside(bob, lab), 35).
holdsAt(lit(lab), 35).
holdsAt(inside(ann, hall), 36).
holdsAt(inside(bob, hall), 36).
holdsAt(inside(bob, lab), 36).
holdsAt(lit(lab), 36).
holdsAt(inside(ann, hall), 37).
holdsAt(inside(bob, hall), 37).
holdsAt(inside(bob, lab), 37).
holdsAt(lit(lab), 37).
holdsAt(inside(ann, hall), 38).
holdsAt(inside(bob, hall), 38).
holdsAt(lit(lab), 38).
holdsAt(lit(lab), 39).
holdsAt(lit(lab), 40).
holdsAt(inside(ann, lab), 41).
holdsAt(inside(ann, lab), 42).
holdsAt(lit(lab), 42).
holdsAt(inside(ann, lab), 43).
holdsAt(lit(lab), 43).
holdsAt(inside(ann, lab), 44).
holdsAt(lit(lab), 44).
holdsAt(inside(ann, lab), 45).
holdsAt(lit(hall), 45).
holdsAt(lit(lab), 45).
holdsAt(lit(hall), 46).
holdsAt(lit(lab), 46).
holdsAt(lit(hall), 47).
holdsAt(lit(lab), 47).
holdsAt(lit(hall), 48).
holdsAt(lit(lab), 48).
holdsAt(lit(lab), 49).
holdsAt(inside(bob, hall), 50).
holdsAt(lit(lab), 50).
holdsAt(inside(bob, hall), 51).
holdsAt(inside(bob, lab), 51).
holdsAt(lit(lab), 51).
holdsAt(inside(bob, hall), 52).
holdsAt(inside(bob, lab), 52).
holdsAt(lit(lab), 52).
holdsAt(inside(ann, lab), 53).
holdsAt(inside(bob, hall), 53).
holdsAt(inside(bob, lab), 53).
holdsAt(lit(lab), 53).
holdsAt(inside(ann, lab), 54).
holdsAt(inside(bob, hall), 54).
holdsAt(inside(bob, lab), 54).
holdsAt(lit(lab), 54).
holdsAt(inside(ann, lab), 55).
holdsAt(inside(bob, hall), 55).
holdsAt(inside(bob, lab), 55).
holdsAt(lit(lab), 55).
holdsAt(inside(ann, lab), 56).
holdsAt(inside(bob, hall), 56).
holdsAt(inside(bob, lab), 56).
holdsAt(lit(lab), 56).
holdsAt(inside(bob, hall), 57).
holdsAt(inside(bob, lab), 57).
holdsAt(lit(lab), 57).
holdsAt(inside(bob, hall), 58).
holdsAt(inside(bob, lab), 58).
holdsAt(lit(lab), 58).
holdsAt(inside(bob, hall), 59).
holdsAt(inside(bob, lab), 59).
holdsAt(lit(lab), 59).
holdsAt(inside(bob, hall), 60).
holdsAt(inside(bob, lab), 60).
holdsAt(lit(lab), 60).
holdsAt(inside(ann, hall), 61).
holdsAt(inside(bob, hall), 61).
holdsAt(lit(lab), 61).
holdsAt(inside(ann, hall), 62).
holdsAt(inside(bob, hall), 62).
holdsAt(lit(hall), 62).
holdsAt(lit(lab), 62).
holdsAt(inside(ann, hall), 63).
holdsAt(inside(bob, hall), 63).
holdsAt(lit(hall), 63).
holdsAt(lit(lab), 63).
holdsAt(inside(ann, hall), 64).
holdsAt(inside(bob, hall), 64).
holdsAt(lit(hall), 64).
holdsAt(inside(ann, hall), 65).
holdsAt(inside(bob, hall), 65).
holdsAt(lit(hall), 65).
holdsAt(lit(lab), 65).
holdsAt(inside(bob, hall), 66).
holdsAt(lit(hall), 66).
holdsAt(lit(lab), 66).
holdsAt(inside(bob, hall), 67).
holdsAt(lit(hall), 67).
holdsAt(lit(lab), 67).
holdsAt(inside(bob, hall), 68).
holdsAt(lit(hall), 68).
holdsAt(lit(lab), 68).
holdsAt(inside(bob, hall), 69).
holdsAt(lit(hall), 69).
holdsAt(lit(lab), 69).
holdsAt(inside(bob, hall), 70).
holdsAt(lit(hall), 70).
holdsAt(lit(lab), 70).
holdsAt(inside(bob, hall), 71).
holdsAt(lit(hall), 71).
holdsAt(lit(lab), 71).
holdsAt(inside(bob, hall), 72).
holdsAt(lit(hall), 72).
holdsAt(lit(lab), 72).
holdsAt(inside(bob, hall), 73).
holdsAt(lit(hall), 73).
holdsAt(lit(lab), 73).
holdsAt(inside(bob, hall), 74).
holdsAt(lit(hall), 74).
holdsAt(lit(lab), 74).
holdsAt(inside(ann, lab), 75).
holdsAt(inside(bob, hall), 75).
holdsAt(inside(ann, lab), 76).
holdsAt(inside(bob, hall), 76).
holdsAt(inside(ann, lab), 77).
holdsAt(inside(bob, hall), 77).
holdsAt(inside(ann, lab), 78).
holdsAt(inside(bob, hall), 78).
holdsAt(inside(ann, lab), 79).
holdsAt(inside(bob, lab), 79).
holdsAt(inside(ann, hall), 80).
holdsAt(inside(ann, lab), 80).
holdsAt(inside(ann, hall), 81).
holdsAt(inside(bob, lab), 81).
holdsAt(inside(ann, hall), 82).
holdsAt(inside(bob, lab), 82).
holdsAt(lit(hall), 82).
holdsAt(lit(lab), 82).
holdsAt(inside(ann, hall), 83).
holdsAt(inside(bob, lab), 83).
holdsAt(lit(hall), 83).
holdsAt(lit(lab), 83).
holdsAt(inside(ann, hall), 84).
holdsAt(inside(bob, lab), 84).
holdsAt(lit(hall), 84).
holdsAt(inside(bob, lab), 85).
holdsAt(lit(hall), 85).
holdsAt(lit(lab), 85).
holdsAt(inside(bob, lab), 86).
holdsAt(lit(hall), 86).
holdsAt(inside(bob, lab), 87).
holdsAt(lit(hall), 87).
holdsAt(inside(ann, lab), 88).
holdsAt(inside(bob, lab), 88).
holdsAt(lit(hall), 88).
holdsAt(lit(lab), 88).
holdsAt(inside(ann, lab), 89).
holdsAt(inside(bob, lab), 89).
holdsAt(lit(hall), 89).
holdsAt(lit(lab), 89).
holdsAt(inside(ann, lab), 90).
holdsAt(lit(hall), 90).
holdsAt(lit(lab), 90).
holdsAt(inside(ann, lab), 91).
holdsAt(lit(hall), 91).
holdsAt(inside(ann, lab), 92).
holdsAt(inside(bob, hall), 92).
holdsAt(lit(hall), 92).
holdsAt(inside(ann, lab), 93).
holdsAt(inside(bob, hall), 93).
holdsAt(lit(hall), 93).
holdsAt(inside(ann, hall), 94).
holdsAt(inside(ann, lab), 94).
holdsAt(inside(bob, hall), 94).
holdsAt(lit(hall), 94).
holdsAt(inside(ann, hall), 95).
holdsAt(inside(ann, lab), 95).
holdsAt(inside(bob, hall), 95).
holdsAt(lit(hall), 95).
holdsAt(inside(ann, hall), 96).
holdsAt(inside(ann, lab), 96).
holdsAt(inside(bob, hall), 96).
holdsAt(lit(hall), 96).
holdsAt(inside(ann, hall), 97).
holdsAt(inside(ann, lab), 97).
holdsAt(inside(bob, hall), 97).
holdsAt(lit(hall), 97).
holdsAt(inside(ann, hall), 98).
holdsAt(inside(ann, lab), 98).
holdsAt(inside(bob, hall), 98).
holdsAt(lit(hall), 98).
holdsAt(inside(ann, hall), 99).
holdsAt(inside(ann, lab), 99).
holdsAt(inside(bob, hall), 99).
holdsAt(lit(hall), 99).
holdsAt(inside(ann, hall), 100).
holdsAt(inside(ann, lab), 100).
holdsAt(inside(bob, hall), 100).
holdsAt(lit(hall), 100).
holdsAt(inside(ann, hall), 101).
holdsAt(inside(ann, lab), 101).
holdsAt(inside(bob, hall), 101).
holdsAt(inside(ann, hall), 102).
holdsAt(inside(ann, lab), 102).
holdsAt(inside(bob, hall), 102).
holdsAt(lit(hall), 102).
holdsAt(inside(ann, hall), 103).
holdsAt(inside(ann, lab), 103).
holdsAt(inside(bob, hall), 103).
holdsAt(lit(hall), 103).
holdsAt(lit(lab), 103).
holdsAt(inside(ann, hall), 104).
holdsAt(inside(ann, lab), 104).
holdsAt(inside(bob, hall), 104).
holdsAt(lit(hall), 104).
holdsAt(lit(lab), 104).
holdsAt(inside(ann, hall), 105).
holdsAt(inside(bob, hall), 105).
holdsAt(inside(bob, lab), 105).
holdsAt(lit(hall), 105).
holdsAt(lit(lab), 105).
holdsAt(inside(ann, hall), 106).
holdsAt(inside(bob, hall), 106).
holdsAt(inside(bob, lab), 106).
holdsAt(lit(hall), 106).
holdsAt(inside(ann, hall), 107).
holdsAt(inside(bob, hall), 107).
holdsAt(lit(hall), 107).
holdsAt(lit(lab), 107).
holdsAt(inside(ann, hall), 108).
holdsAt(inside(bob, hall), 108).
holdsAt(lit(hall), 108).
holdsAt(lit(hall), 109).
holdsAt(inside(ann, hall), 110).
holdsAt(lit(hall), 110).
holdsAt(inside(ann, hall), 111).
holdsAt(lit(hall), 111).
holdsAt(inside(ann, hall), 112).
holdsAt(lit(hall), 112).
holdsAt(inside(ann, hall), 113).
holdsAt(lit(hall), 113).
holdsAt(inside(ann, hall), 114).
holdsAt(lit(hall), 114).
holdsAt(inside(ann, hall), 115).
holdsAt(lit(hall), 115).
holdsAt(inside(ann, hall), 116).
holdsAt(lit(hall), 116).
holdsAt(inside(ann, hall), 117).
holdsAt(inside(ann, lab), 117).
holdsAt(lit(hall), 117).
holdsAt(inside(ann, hall), 118).
holdsAt(inside(ann, lab), 118).
holdsAt(lit(hall), 118).
holdsAt(inside(ann, hall), 119).
holdsAt(inside(ann, lab), 119).
holdsAt(lit(hall), 119).
holdsAt(inside(ann, hall), 120).
holdsAt(inside(ann, lab), 120).
holdsAt(lit(hall), 120).
holdsAt(inside(ann, hall), 121).
holdsAt(lit(hall), 121).
holdsAt(lit(lab), 121).
holdsAt(inside(ann, hall), 122).
holdsAt(lit(hall), 122).
holdsAt(lit(lab), 122).
holdsAt(inside(ann, hall), 123).
holdsAt(lit(hall), 123).
holdsAt(lit(lab), 123).
holdsAt(inside(ann, hall), 124).
holdsAt(lit(hall), 124).
holdsAt(lit(lab), 124).
holdsAt(inside(ann, hall), 125).
holdsAt(lit(hall), 125).
holdsAt(lit(lab), 125).
holdsAt(inside(ann, hall), 126).
holdsAt(lit(lab), 126).
holdsAt(inside(ann, hall), 127).
holdsAt(lit(lab), 127).
holdsAt(inside(ann, hall), 128).
holdsAt(lit(lab), 128).
holdsAt(inside(ann, hall), 129).
holdsAt(lit(lab), 129).
holdsAt(inside(ann, hall), 130).
holdsAt(inside(bob, hall), 130).
holdsAt(lit(lab), 130).
holdsAt(inside(ann, hall), 131).
holdsAt(inside(bob, hall), 131).
holdsAt(lit(lab), 131).
holdsAt(inside(bob, hall), 132).
holdsAt(lit(lab), 132).
holdsAt(inside(bob, hall), 133).
holdsAt(inside(bob, lab), 133).
holdsAt(lit(lab), 133).
holdsAt(inside(bob, hall), 134).
holdsAt(inside(bob, lab), 134).
holdsAt(lit(lab), 134).
holdsAt(inside(bob, hall), 135).
holdsAt(inside(bob, lab), 135).
holdsAt(lit(lab), 135).
holdsAt(inside(ann, lab), 136).
holdsAt(inside(bob, hall), 136).
holdsAt(inside(bob, lab), 136).
holdsAt(lit(lab), 136).
holdsAt(inside(ann, lab), 137).
holdsAt(inside(bob, hall), 137).
holdsAt(inside(bob, lab), 137).
holdsAt(lit(lab), 137).
holdsAt(inside(ann, lab), 138).
holdsAt(inside(bob, hall), 138).
holdsAt(inside(bob, lab), 138).
holdsAt(lit(lab), 138).
holdsAt(inside(ann, lab), 139).
holdsAt(inside(bob, hall), 139).
holdsAt(lit(lab), 139).
holdsAt(inside(ann, lab), 140).
holdsAt(inside(bob, hall), 140).
holdsAt(lit(lab), 140).
holdsAt(inside(ann, lab), 141).
holdsAt(inside(bob, hall), 141).
holdsAt(lit(lab), 141).
holdsAt(inside(ann, lab), 142).
holdsAt(lit(lab), 142).
holdsAt(inside(ann, hall), 143).
holdsAt(lit(lab), 143).
holdsAt(inside(ann, hall), 144).
holdsAt(inside(bob, lab), 144).
holdsAt(lit(lab), 144).
holdsAt(inside(ann, hall), 145).
holdsAt(lit(lab), 145).
holdsAt(lit(lab), 146).
holdsAt(inside(bob, lab), 147).
holdsAt(lit(lab), 147).
holdsAt(inside(bob, hall), 148).
holdsAt(inside(bob, lab), 148).
holdsAt(lit(lab), 148).
holdsAt(inside(ann, lab), 149).
holdsAt(inside(bob, hall), 149).
holdsAt(inside(bob, lab), 149).
holdsAt(lit(hall), 149).
holdsAt(lit(lab), 149).
holdsAt(inside(ann, lab), 150).
holdsAt(inside(bob, hall), 150).
holdsAt(inside(bob, lab), 150).
holdsAt(lit(hall), 150).
holdsAt(lit(lab), 150).
holdsAt(inside(ann, lab), 151).
holdsAt(inside(bob, hall), 151).
holdsAt(inside(bob, lab), 151).
holdsAt(lit(hall), 151).
holdsAt(lit(lab), 151).
holdsAt(inside(ann, lab), 152).
holdsAt(inside(bob, lab), 152).
holdsAt(lit(hall), 152).
holdsAt(lit(lab), 152).
holdsAt(inside(ann, hall), 153).
holdsAt(inside(bob, lab), 153).
holdsAt(lit(hall), 153).
holdsAt(lit(lab), 153).
holdsAt(inside(ann, hall), 154).
holdsAt(inside(bob, lab), 154).
holdsAt(lit(hall), 154).
holdsAt(lit(lab), 154).
holdsAt(inside(ann, hall), 155).
holdsAt(inside(bob, lab), 155).
holdsAt(lit(hall), 155).
holdsAt(lit(lab), 155).
holdsAt(inside(ann, hall), 156).
holdsAt(inside(bob, lab), 156).
holdsAt(lit(hall), 156).
holdsAt(lit(lab), 156).
holdsAt(inside(ann, hall), 157).
holdsAt(lit(hall), 157).
holdsAt(lit(lab), 157).
holdsAt(lit(hall), 158).
holdsAt(lit(lab), 158).
holdsAt(lit(hall), 159).
holdsAt(lit(lab), 159).
holdsAt(lit(hall), 160).
holdsAt(lit(lab), 160).
holdsAt(lit(lab), 161).
holdsAt(lit(hall), 162).
holdsAt(lit(lab), 162).
holdsAt(lit(hall), 163).
holdsAt(lit(lab), 163).
holdsAt(lit(hall), 164).
holdsAt(lit(lab), 164).
holdsAt(lit(hall), 165).
holdsAt(lit(lab), 165).
holdsAt(lit(hall), 166).
holdsAt(lit(hall), 167).
holdsAt(lit(hall), 168).
holdsAt(inside(ann, hall), 169).
holdsAt(lit(hall), 169).
holdsAt(inside(ann, hall), 170).
holdsAt(lit(hall), 170).
holdsAt(inside(ann, hall), 171).
holdsAt(lit(hall), 171).
holdsAt(lit(hall), 172).
holdsAt(lit(hall), 173).
holdsAt(lit(hall), 174).
holdsAt(inside(ann, hall), 175).
holdsAt(inside(bob, hall), 175).
holdsAt(lit(hall), 175).
holdsAt(inside(ann, hall), 176).
holdsAt(inside(bob, hall), 176).
holdsAt(lit(hall), 176).
holdsAt(inside(ann, hall), 177).
holdsAt(inside(bob, hall), 177).
holdsAt(lit(hall), 177).
holdsAt(inside(ann, hall), 178).
holdsAt(inside(bob, hall), 178).
holdsAt(lit(hall), 178).
holdsAt(inside(ann, hall), 179).
holdsAt(inside(bob, hall), 179).
holdsAt(lit(hall), 179).
holdsAt(inside(ann, hall), 180).
holdsAt(inside(bob, hall), 180).
holdsAt(lit(hall), 180).
holdsAt(inside(ann, hall), 181).
holdsAt(inside(bob, hall), 181).
holdsAt(lit(hall), 181).
holdsAt(lit(lab), 181).
holdsAt(inside(ann, hall), 182).
holdsAt(inside(bob, hall), 182).
holdsAt(lit(hall), 182).
holdsAt(lit(lab), 182).
holdsAt(inside(ann, hall), 183).
holdsAt(inside(bob, hall), 183).
holdsAt(lit(hall), 183).
holdsAt(lit(lab), 183).
holdsAt(inside(ann, hall), 184).
holdsAt(inside(bob, hall), 184).
holdsAt(lit(hall), 184).
holdsAt(lit(lab), 184).
holdsAt(inside(ann, hall), 185).
holdsAt(inside(bob, hall), 185).
holdsAt(lit(lab), 185).
holdsAt(inside(ann, hall), 186).
holdsAt(inside(bob, hall), 186).
holdsAt(inside(bob, lab), 186).
holdsAt(lit(hall), 186).
holdsAt(lit(lab), 186).
holdsAt(inside(bob, hall), 187).
holdsAt(lit(hall), 187).
holdsAt(lit(lab), 187).
holdsAt(inside(bob, hall), 188).
holdsAt(lit(hall), 188).
holdsAt(lit(lab), 188).
holdsAt(inside(bob, hall), 189).
holdsAt(lit(hall), 189).
holdsAt(lit(lab), 189).
holdsAt(inside(bob, hall), 190).
holdsAt(lit(hall), 190).
holdsAt(lit(lab), 190).
holdsAt(inside(bob, hall), 191).
holdsAt(lit(hall), 191).
holdsAt(lit(lab), 191).
holdsAt(inside(bob, hall), 192).
holdsAt(lit(hall), 192).
holdsAt(lit(lab), 192).
holdsAt(inside(bob, hall), 193).
holdsAt(lit(lab), 193).
holdsAt(inside(ann, lab), 194).
holdsAt(inside(bob, hall), 194).
holdsAt(lit(lab), 194).
holdsAt(inside(ann, lab), 195).
holdsAt(inside(bob, hall), 195).
holdsAt(inside(ann, lab), 196).
holdsAt(inside(bob, hall), 196).
holdsAt(inside(ann, lab), 197).
holdsAt(inside(bob, hall), 197).
holdsAt(inside(ann, lab), 198).
holdsAt(inside(bob, hall), 198).
holdsAt(inside(ann, lab), 199).
holdsAt(inside(bob, hall), 199).
holdsAt(inside(ann, lab), 200).
holdsAt(inside(ann, lab), 201).
holdsAt(inside(ann, lab), 202).
holdsAt(inside(ann, lab), 203).
holdsAt(inside(bob, lab), 206).
holdsAt(inside(ann, hall), 209).
holdsAt(inside(ann, hall), 210).
holdsAt(inside(ann, lab), 210).
holdsAt(inside(ann, hall), 211).
holdsAt(inside(ann, hall), 212).
holdsAt(inside(ann, hall), 213).
holdsAt(inside(ann, hall), 214).
holdsAt(inside(ann, hall), 215).
holdsAt(inside(ann, hall), 216).
holdsAt(inside(ann, hall), 217).
holdsAt(inside(ann, hall), 218).
holdsAt(inside(ann, hall), 219).
holdsAt(inside(ann, hall), 220).
holdsAt(inside(ann, hall), 221).
holdsAt(inside(ann, lab), 221).
holdsAt(inside(ann, hall), 222).
holdsAt(inside(ann, lab), 222).
holdsAt(inside(ann, hall), 223).
holdsAt(inside(ann, lab), 223).
holdsAt(inside(ann, hall), 224).
holdsAt(inside(ann, lab), 224).
holdsAt(inside(bob, lab), 224).
holdsAt(inside(ann, hall), 225).
holdsAt(inside(ann, lab), 225).
holdsAt(inside(bob, lab), 225).
holdsAt(lit(lab), 225).
holdsAt(inside(ann, hall), 226).
holdsAt(inside(ann, lab), 226).
holdsAt(inside(bob, hall), 226).
holdsAt(inside(bob, lab), 226).
holdsAt(lit(lab), 226).
holdsAt(inside(ann, hall), 227).
holdsAt(inside(ann, lab), 227).
holdsAt(inside(bob, hall), 227).
holdsAt(inside(bob, lab), 227).
holdsAt(lit(hall), 229).
holdsAt(lit(hall), 230).
holdsAt(inside(bob, lab), 232).
holdsAt(inside(ann, lab), 238).
holdsAt(inside(bob, hall), 238).
holdsAt(inside(ann, lab), 239).
holdsAt(inside(bob, hall), 239).
holdsAt(inside(bob, lab), 239).
holdsAt(inside(ann, hall), 240).
holdsAt(inside(ann, lab), 240).
holdsAt(inside(bob, hall), 240).
holdsAt(inside(ann, hall), 241).
holdsAt(inside(ann, lab), 241).
holdsAt(inside(bob, hall), 241).
holdsAt(inside(ann, hall), 242).
holdsAt(inside(bob, hall), 242).
holdsAt(lit(hall), 242).
holdsAt(inside(ann, hall), 243).
holdsAt(inside(bob, hall), 243).
holdsAt(lit(hall), 243).
holdsAt(inside(ann, hall), 244).
holdsAt(inside(bob, hall), 244).
holdsAt(inside(bob, lab), 244).
holdsAt(lit(hall), 244).
holdsAt(inside(ann, hall), 245).
holdsAt(inside(bob, hall), 245).
holdsAt(inside(bob, lab), 245).
holdsAt(lit(hall), 245).
holdsAt(inside(ann, hall), 246).
holdsAt(inside(bob, hall), 246).
holdsAt(inside(bob, lab), 246).
holdsAt(lit(hall), 246).
holdsAt(inside(ann, hall), 247).
holdsAt(inside(bob, hall), 247).
holdsAt(inside(bob, lab), 247).
holdsAt(lit(hall), 247).
holdsAt(inside(ann, hall), 248).
holdsAt(inside(bob, hall), 248).
holdsAt(inside(bob, lab), 248).
holdsAt(lit(hall), 248).
holdsAt(inside(ann, hall), 249).
holdsAt(inside(bob, hall), 249).
holdsAt(inside(bob, lab), 249).
holdsAt(lit(hall), 249).
holdsAt(inside(ann, hall), 250).
holdsAt(inside(bob, hall), 250).
holdsAt(inside(bob, lab), 250).
holdsAt(inside(bob, hall), 251).
holdsAt(inside(bob, lab), 251).
holdsAt(inside(bob, hall), 252).
holdsAt(inside(bob, lab), 252).
holdsAt(inside(bob, hall), 253).
holdsAt(inside(bob, lab), 253).
holdsAt(inside(bob, lab), 254).
holdsAt(lit(hall), 261).
holdsAt(inside(ann, hall), 262).
holdsAt(lit(hall), 262).
holdsAt(lit(lab), 262).
holdsAt(lit(lab), 263).
holdsAt(lit(hall), 264).
holdsAt(lit(lab), 264).
holdsAt(lit(hall), 265).
holdsAt(lit(lab), 265).
holdsAt(lit(hall), 266).
holdsAt(lit(lab), 266).
holdsAt(lit(lab), 267).
holdsAt(lit(lab), 268).
holdsAt(lit(lab), 269).
holdsAt(lit(lab), 270).
holdsAt(inside(ann, lab), 271).
holdsAt(lit(lab), 271).
holdsAt(lit(lab), 272).
holdsAt(lit(lab), 273).
holdsAt(lit(lab), 274).
holdsAt(inside(bob, hall), 275).
holdsAt(lit(lab), 275).
holdsAt(inside(bob, hall), 276).
holdsAt(lit(lab), 276).
holdsAt(inside(bob, hall), 277).
holdsAt(lit(lab), 277).
holdsAt(inside(bob, hall), 278).
holdsAt(inside(bob, hall), 279).
holdsAt(inside(bob, lab), 279).
holdsAt(inside(bob, hall), 280).
holdsAt(inside(bob, lab), 280).
holdsAt(lit(lab), 281).
holdsAt(lit(hall), 283).
holdsAt(lit(hall), 284).
holdsAt(lit(hall), 285).
holdsAt(lit(lab), 285).
holdsAt(lit(hall), 286).
holdsAt(lit(lab), 286).
holdsAt(lit(hall), 287).
holdsAt(lit(lab), 287).
holdsAt(lit(hall), 288).
holdsAt(lit(lab), 288).
holdsAt(lit(hall), 289).
holdsAt(inside(bob, lab), 291).
holdsAt(inside(bob, lab), 292).
holdsAt(inside(bob, lab), 293).
holdsAt(inside(bob, lab), 294).
holdsAt(inside(bob, lab), 295).
holdsAt(inside(bob, lab), 296).
holdsAt(inside(bob, lab), 297).
holdsAt(inside(bob, lab), 298).
holdsAt(inside(bob, lab), 299).
