borders(bayan, altan).
borders(vela, umbra).
part_of(gobi, ostland).
part_of(hoian, ostland).
part_of(jalan, ostland).
part_of(mekon, ostland).
part_of(mirto, sudland).
part_of(orsa, sudland).
