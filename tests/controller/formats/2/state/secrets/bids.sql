PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE bids (entity TEXT, device TEXT, bid TEXT NOT NULL, until_s REAL, PRIMARY KEY (entity, device));
INSERT INTO "bids" VALUES('b','b1','{"form":"log","beta":77.0,"demand":12000000,"points":null}',2.79787430726950550087e+09);
INSERT INTO "bids" VALUES('c','c1','null',NULL);
COMMIT;
